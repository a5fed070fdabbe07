package milter_test

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/mailkeep/mailkeep/milter"
)

func connectFrom(address string) string { return packet('C', "host\x006\xc0\x00"+address+"\x00") }

func TestSendmailClients(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	server := start(t, filter, milter.Options{})
	client := func(address string) netip.Addr {
		finish(t, server.dialRaw(t, offer+connectFrom(address)+mailFrom), packet('Q', ""))
		return filter.take(t, 1)[0].ClientIP
	}
	for address, want := range map[string]string{
		"IPv6:2001:db8:0:0:0:0:0:5": "2001:db8::5", "ipv6:2001:DB8::5": "2001:db8::5", "[IPv6:2001:db8::5]": "2001:db8::5",
		"IPv6:::ffff:192.0.2.1": "192.0.2.1", "fe80::1%eth0": "fe80::1",
	} {
		if got := client(address); got.String() != want || server.log.contains("cannot read") {
			t.Errorf("%s: got %s, want %s and no warning", address, got, want)
		}
	}
	if got := client("IPv6:nonsense"); got.IsValid() || !server.log.contains("address=IPv6:nonsense") {
		t.Errorf("got %s, want no address and a warning", got)
	}
}

// By default Sendmail gives the queue id at MAIL FROM alone, and no domain for a local user.
func TestSendmailMacros(t *testing.T) {
	t.Parallel()
	filter := &recorder{}
	rest := packet('D', "R{rcpt_mailer}\x00local\x00{rcpt_host}\x00\x00{rcpt_addr}\x00user\x00") + rcptTo +
		packet('D', "T") + packet('D', "E{msg_id}\x00<1@example.com>\x00") + packet('E', "")
	first := packet('D', "Mi\x004BN6fXq1012345\x00{mail_addr}\x00a@example.com.\x00") + mailFrom + rest
	finish(t, start(t, filter, milter.Options{}).dialRaw(t, offer+first+mailFrom+rest), packet('Q', ""))
	got := filter.take(t, 2)
	if got[0].QueueID != "4BN6fXq1012345" || got[0].From != "a@example.com" || !slices.Equal(got[0].Recipients, toUser.To) {
		t.Errorf("got %+v", got[0])
	}
	if got[1].QueueID != "" {
		t.Errorf("the next message inherited the queue id %s", got[1].QueueID)
	}
}
