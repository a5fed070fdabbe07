package milter_test

import (
	"bytes"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/testenv"
	"github.com/mailkeep/mailkeep/milter"
)

func TestOnlySendmailIsLocal(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{})
	postfix := testenv.StartPostfix(t, testenv.PostfixOptions{Milter: server.addr, LocalCleanup: true})

	postfix.SendmailAs(t, 33, toUser.From, toUser.To, smallMail)
	got := filter.take(t, 1)[0]
	if !got.Local || got.DaemonName != "mailkeep-local" || !bytes.Contains(got.Raw, []byte("X-Mailkeep-Uid: 33\r\n")) {
		t.Errorf("sendmail: got %+v and %q", got.Envelope, got.Raw)
	}

	const disguise = "XCLIENT NAME=localhost ADDR=127.0.0.1 PORT=0"
	for _, command := range []string{"NOOP", disguise, disguise + " DESTADDR=127.0.0.1 DESTPORT=0"} {
		session := postfix.Dial(t, testenv.Client{})
		if reply := session.Command(command); reply.Code/100 != 2 {
			t.Fatalf("%s: %v", command, reply)
		}
		session.Command("EHLO localhost")
		session.Send(toUser.From, toUser.To, smallMail)
		if got := filter.take(t, 1)[0]; got.Local || got.DaemonName != "mx.example.test" {
			t.Errorf("after %s: got %+v", command, got.Envelope)
		}
	}

	if _, err := milterclient.Send(server.addr, milterclient.Client{Local: true, DaemonName: "d"}, toUser, nil); err != nil {
		t.Fatal(err)
	}
	if got := filter.take(t, 1)[0]; !got.Local || got.DaemonName != "d" {
		t.Errorf("milterclient: got %+v", got.Envelope)
	}
}

func TestTooManyRecipientsIs452(t *testing.T) {
	t.Parallel()
	filter := &recorder{judge: func(milter.Message) milter.Verdict {
		return milter.Verdict{Action: milter.Defer, Status: "5.3", Text: "Too many"}
	}}
	if got := start(t, filter, milter.Options{}).send(t, toUser, smallMail).Text; got != "452 4.5.3 Too many" {
		t.Errorf("got %q", got)
	}
}
