package milter

import "bytes"

// wantedMacros get through whatever the MTA's own macro settings say. Each
// entry is a 32-bit stage and a list of names.
const wantedMacros = "" +
	"\x00\x00\x00\x00{daemon_name} {daemon_port} {client_connections}\x00" + // on connecting
	"\x00\x00\x00\x02{auth_authen}\x00" + // at MAIL FROM
	"\x00\x00\x00\x05i\x00" // at the end of the message

// macros are the values that the MTA has sent for its next step.
type macros struct {
	daemonName string
	overSMTP   bool
	login      string
	queueID    string
}

func parseMacros(data []byte) (m macros) {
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
		case "i":
			m.queueID = string(value)
		}
	}
	return m
}
