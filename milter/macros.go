package milter

import "bytes"

// wantedMacros get through whatever the MTA's own macro settings say. Each
// entry is a 32-bit stage and a list of names.
const wantedMacros = "" +
	"\x00\x00\x00\x00{daemon_name} {daemon_port} {client_connections}\x00" + // on connecting
	"\x00\x00\x00\x02{auth_authen} {mail_addr} i\x00" + // at MAIL FROM
	"\x00\x00\x00\x03{rcpt_addr} {rcpt_mailer} {rcpt_host}\x00" + // at RCPT TO
	"\x00\x00\x00\x04i\x00" + // at DATA
	"\x00\x00\x00\x05i\x00" // at the end of the message

// macros are the values that the MTA has sent for its next step.
type macros struct {
	daemonName string
	overSMTP   bool
	login      string
	queueID    string

	address     string // of the sender or the recipient, as the MTA reads it
	hasAddress  bool   // the null sender is present and empty
	errorStatus string // if the recipient's mailer is "error": its host, which is then a status code
}

func parseMacros(data []byte) (m macros) {
	var mailer, host []byte
	for len(data) > 0 {
		var name, value []byte
		name, data, _ = bytes.Cut(data, []byte{0})
		value, data, _ = bytes.Cut(data, []byte{0})
		switch string(name) {
		case "{daemon_name}":
			m.daemonName = string(value)
		case "{daemon_port}":
			m.overSMTP = m.overSMTP || string(value) != "0"
		case "{client_connections}": // XCLIENT can set the port to 0, but only an SMTP server counts connections
			m.overSMTP = true
		case "{auth_authen}":
			m.login = string(value)
		case "{mail_addr}", "{rcpt_addr}":
			m.address, m.hasAddress = string(value), true
		case "{rcpt_mailer}":
			mailer = value
		case "{rcpt_host}":
			host = value
		case "i", "{i}":
			m.queueID = string(value)
		}
	}
	if string(mailer) == "error" {
		m.errorStatus = string(host)
	}
	return m
}
