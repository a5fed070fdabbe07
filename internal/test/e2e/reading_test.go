package e2e

import (
	"encoding/base64"
	"testing"

	"github.com/mailkeep/mailkeep/internal/daemon/milterclient"
	"github.com/mailkeep/mailkeep/internal/test/daemontest"
	"github.com/mailkeep/mailkeep/internal/test/expect"
	"github.com/mailkeep/mailkeep/milter"
)

// Mail goes in by milter, past the starter rules too, and is scored as its reader sees it.
func TestReadingThroughTheFilter(t *testing.T) {
	t.Parallel()
	node := daemontest.Start(t, settings{"rules.starter": "true"})
	for _, word := range []string{
		lottery, `{"word":"prêt","severity":"high"}`, `{"word":"wire transfer","severity":"high"}`,
		`{"word":"loan","severity":"high","whole_word":1}`, `{"word":"bargain"}`,
	} {
		node.Add("badwords", word)
	}
	node.Add("blocklist", `{"entry":"bad.example.com","type":"domain"}`)

	plain := func(body string) string { return letter("Hello", body, "Content-Type: text/plain; charset=utf-8") }
	html := func(body string) string { return letter("Hello", body, "Content-Type: text/html") }
	parts := func(body string) string { return letter("Hello", body, "Content-Type: multipart/mixed; boundary=b") }
	const refused = ""
	for name, c := range map[string]struct{ message, score string }{
		"encoded subject":     {letter("=?iso-8859-1?Q?PR=CAT_rapide?=", "Hello"), refused},
		"accents count":       {plain("a pretty day"), "0"},
		"no closing boundary": {parts("--b\r\n\r\nHello\r\n--b\r\n\r\nlottery"), refused},
		"its clean twin":      {parts("--b\r\n\r\nHello\r\n--b\r\n\r\npottery"), "0"},
		"header with no colon": {
			parts("--b\r\nContent-Type: text/plain\r\nbroken\r\n\r\nHello\r\n--b\r\n\r\nlottery\r\n--b--"), refused,
		},
		"stray escape": {letter("Hello", "a =ZZ lot=\r\ntery", "Content-Transfer-Encoding: quoted-printable"), refused},
		"attached message": {parts("--b\r\nContent-Type: message/rfc822\r\n\r\nContent-Transfer-Encoding: base64\r\n\r\n" +
			base64.StdEncoding.EncodeToString([]byte("the lottery")) + "\r\n--b--"), refused},
		"inline tags":          {html("lot<b>t</b>&#101;ry"), refused},
		"table cells":          {html("<td>lot</td><td>tery</td>"), "0"},
		"invisible in subject": {letter("lot\u200btery", "Hello"), refused},
		"invisible in body":    {plain("lot\u200btery"), refused},
		"look-alike letter":    {plain("l\u043ettery"), refused},
		"other scripts":        {plain("Лотерея закрыта. Καλημέρα σας. 会議は明日です。"), "0"},
		"wrapped phrase":       {plain("by wire\r\ntransfer"), refused},
		"counted once":         {parts("--b\r\n\r\nbargain\r\n--b\r\nContent-Type: text/html\r\n\r\n<p>bargain\r\n--b--"), "3"},
		"inside a word":        {plain("Sloane Street, éloan"), "0"},
		"whole word":           {plain("a loan."), refused},
		"link as text":         {html("<div>https://bad.example.com/x</div>"), refused},
		"injection":            {html("<script>alert(document.cookie)</script>"), refused},
	} {
		result := node.Send(milterclient.Client{IP: strangerIP}, stranger, to(user), c.message)
		expect.Equal(t, name+": refused", result.Action == milter.Reject, c.score == refused)
		expect.Equal(t, name+": score", result.Header("X-Mailkeep-Score"), c.score)
	}

	for pattern, reason := range map[string]string{"**win": "repeat", "//": "empty", "a*": "matches the empty string"} {
		reply := node.Do("POST", "/api/mail/badwords", `{"is_regex":1,"word":"`+pattern+`"}`).Expect(400)
		expect.Text(t, reply.Body, reason)
	}
}
