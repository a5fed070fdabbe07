package doctor

import (
	"net"
	"slices"
	"strconv"
	"strings"
)

// checkSMTP looks at each port on which Postfix takes mail.
func (e *examination) checkSMTP() {
	servers := e.running("smtpd")
	if len(servers) == 0 {
		e.add(Note, masterCF, "No service runs smtpd, so this Postfix takes no mail over SMTP.")
	}
	for _, s := range servers {
		list := e.milters(s, "smtpd_milters")
		if e.takesMailBack(s, servers) {
			if len(list.ours) > 0 && !e.seenBy(s, "receive_override_options").has("no_milters") {
				e.add(Warning, list.name, "A content filter seems to hand mail back on "+s.name+", so each message is judged and counted twice.",
					setting{name: list.name, service: s.name}.fix(""))
			}
			continue
		}
		e.checkMilters(s, list, Error, "Mail that arrives over SMTP is not filtered.")
		e.checkMiltersAreOn(s, Error)
		if proxy := e.seenBy(s, "smtpd_proxy_filter"); proxy.value != "" {
			e.mend(Error, proxy, "", "With a proxy filter, Postfix never shows a message to milters, so no content rule or limit applies. "+
				"Run %s as a content_filter, or as a milter.", proxy.value)
		}
		if maps := e.seenBy(s, "smtpd_milter_maps"); maps.value != "" {
			e.add(Warning, maps.name, "Clients that are found in "+maps.value+" get the milters named there. Check that mailkeep is among them.")
		}
	}
}

// takesMailBack recognises the local port on which a filter such as Amavis returns mail to Postfix.
func (e *examination) takesMailBack(s service, servers []service) bool {
	hasFilter := func(s service) bool {
		return e.seenBy(s, "content_filter").value != "" || e.seenBy(s, "smtpd_proxy_filter").value != ""
	}
	host, port, err := net.SplitHostPort(s.name)
	if err != nil || !isLoopback(host) || hasFilter(s) || len(servers) == 1 || e.seenBy(s, "smtpd_sasl_auth_enable").service != "" {
		return false
	}
	return port == "10025" || e.seenBy(s, "content_filter").service != "" || slices.ContainsFunc(servers, hasFilter)
}

func (e *examination) checkMiltersAreOn(s service, severity Severity) {
	if options := e.seenBy(s, "receive_override_options"); options.has("no_milters") {
		rest := slices.DeleteFunc(options.items(), func(option string) bool { return strings.EqualFold(option, "no_milters") })
		e.mend(severity, options, strings.Join(rest, ","), "no_milters turns all milters off, so mail is not filtered.")
	}
}

// receivers returns the services that talk to milters.
func (e *examination) receivers() []service {
	return slices.Concat(e.running("smtpd"), e.running("cleanup"))
}

// checkProtocol looks at what Postfix tells a milter.
func (e *examination) checkProtocol() {
	macros := []struct{ list, names string }{
		{"milter_connect_macros", "{daemon_name}"},
		{"milter_mail_macros", "i {auth_authen} {mail_addr}"},
		{"milter_rcpt_macros", "{rcpt_addr} {rcpt_mailer}"},
	}
	for _, s := range e.receivers() {
		if protocol := e.seenBy(s, "milter_protocol"); !protocol.has("6") {
			e.mend(Warning, protocol, "6", "With an old protocol, mail is slower, refused recipients are not counted, and some DKIM signatures fail.")
		}
		for _, wanted := range macros {
			list := e.seenBy(s, wanted.list)
			if missing := slices.DeleteFunc(strings.Fields(wanted.names), list.has); len(missing) > 0 {
				e.mend(Note, list, strings.Join(append(list.items(), missing...), " "),
					"The list lacks %s. mailkeep asks Postfix for its macros by itself, but other milters may miss them.", strings.Join(missing, " and "))
			}
		}
	}
}

// checkLimits holds Postfix's limits against mailkeep's.
func (e *examination) checkLimits() {
	const longestHeader, splitsPerSession = 1 << 20, 10
	for _, s := range e.receivers() {
		size, most := e.seenBy(s, "message_size_limit"), e.config.Milter.MaxMessageSize
		if size.number() == 0 || size.number() > most {
			e.mend(Warning, size, strconv.FormatInt(most, 10), "Postfix takes larger messages than milter.max_message_size, and their senders learn so only after the upload.")
		}
		if header := e.seenBy(s, "header_size_limit"); header.number() >= longestHeader {
			e.mend(Warning, header, "102400", "A header of 1 MiB ends the connection to mailkeep.")
		}
	}
	for _, s := range e.running("smtpd") {
		if errors := e.seenBy(s, "smtpd_hard_error_limit"); errors.number() <= splitsPerSession {
			e.mend(Warning, errors, "20", "mailkeep puts off up to %d recipients whose rules differ from the first one's. "+
				"Postfix counts each as an error, and hangs up before anyone gets the mail.", splitsPerSession)
		}
		if soft := e.seenBy(s, "soft_bounce"); soft.has("yes") {
			e.mend(Note, soft, "no", "Postfix turns each refusal into a deferral, so refused mail is sent again for days.")
		}
	}
}
