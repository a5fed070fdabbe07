package doctor

import (
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
)

// milterAddress is a unix socket's path, or a host and a port.
type milterAddress struct{ path, host, port string }

// listenAddress reads milter.listen.
func listenAddress(listen string) milterAddress {
	if address, ok := parseMilterAddress(listen); ok {
		return address
	}
	address, _ := parseMilterAddress("inet:" + listen) // the settings have been checked
	return address
}

func parseMilterAddress(text string) (milterAddress, bool) {
	switch kind, rest, _ := strings.Cut(text, ":"); kind {
	case "unix", "local":
		return milterAddress{path: rest}, true
	case "inet":
		host, port, err := net.SplitHostPort(rest)
		return milterAddress{host: strings.ToLower(host), port: port}, err == nil
	}
	return milterAddress{}, false
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}

func isAnyHost(host string) bool { return host == "" || host == "0.0.0.0" || host == "::" }

// milter is an item of smtpd_milters, such as { inet:127.0.0.1:8895, default_action=accept }.
type milter struct {
	text    string
	address milterAddress
	valid   bool
	options map[string]string
}

func parseMilter(text string) milter {
	words := setting{value: strings.Trim(text, "{}")}
	words.value = strings.NewReplacer(" = ", "=", " =", "=", "= ", "=").Replace(words.value)
	m := milter{text: text, options: map[string]string{}}
	for i, word := range words.items() {
		if i == 0 {
			m.address, m.valid = parseMilterAddress(word)
		} else if name, value, found := strings.Cut(strings.Trim(word, "{} "), "="); found {
			m.options[name] = value
		}
	}
	return m
}

// reaches reports whether a service that dials an address gets to mailkeep.
// On another host, mailkeep's port is taken for another node.
func (e *examination) reaches(s service, to milterAddress) bool {
	ours := e.mailkeep
	if ours.path == "" {
		sameHost := to.host == ours.host || isAnyHost(ours.host) || to.host == "localhost" && isLoopback(ours.host)
		return to.port == ours.port && (sameHost || !isLoopback(to.host))
	}
	path := to.path
	if s.chrooted || !filepath.IsAbs(path) {
		path = filepath.Join(e.main["queue_directory"], path)
	}
	return to.path != "" && filepath.Clean(path) == filepath.Clean(ours.path)
}

// spelling returns mailkeep's address as a service must write it, or "" if the service cannot reach it.
func (e *examination) spelling(s service) string {
	ours := e.mailkeep
	switch inQueue, found := strings.CutPrefix(ours.path, filepath.Clean(e.main["queue_directory"])+"/"); {
	case ours.path == "" && isAnyHost(ours.host):
		return "inet:127.0.0.1:" + ours.port
	case ours.path == "":
		return "inet:" + net.JoinHostPort(ours.host, ours.port)
	case found:
		return "unix:" + inQueue
	case s.chrooted:
		return ""
	}
	return "unix:" + ours.path
}

// milterList is smtpd_milters or non_smtpd_milters, as one service sees it.
type milterList struct {
	setting
	ours   []milter
	others []string
	// broken holds what is no address, and mailkeep's socket spelled as it is outside the chroot.
	broken []string
	isLast bool
}

func (e *examination) milters(s service, name string) milterList {
	list := milterList{setting: e.seenBy(s, name)}
	for _, item := range list.items() {
		m := parseMilter(item)
		list.isLast = m.valid && e.reaches(s, m.address)
		switch {
		case list.isLast:
			list.ours = append(list.ours, m)
		case !m.valid || m.address == e.mailkeep:
			list.broken = append(list.broken, item)
		default:
			list.others = append(list.others, item)
		}
	}
	return list
}

func (l milterList) endingIn(mailkeep string) string {
	return strings.Join(append(slices.Clone(l.others), mailkeep), ", ")
}

// checkMilters reports on one list. Without mailkeep in it, the finding has the given severity and effect.
func (e *examination) checkMilters(s service, list milterList, missing Severity, effect string) {
	address := e.spelling(s)
	switch {
	case len(list.ours) == 0 && address == "":
		socket := filepath.Join(e.main["queue_directory"], "mailkeep", "milter.sock")
		e.add(missing, list.name, "Postfix runs in a chroot, where it cannot reach mailkeep's socket "+e.mailkeep.path+". "+effect,
			Fix{File: ourFile, Lines: []string{`milter.listen = "unix:` + socket + `"`}}, list.fix(list.endingIn("unix:mailkeep/milter.sock")))
	case len(list.broken) > 0:
		e.mend(missing, list.setting, list.endingIn(address),
			"Postfix cannot connect to %s. An address starts with inet: or unix:, and in a chroot a path starts at the queue directory.", list.broken[0])
	case len(list.ours) == 0:
		e.mend(missing, list.setting, list.endingIn(address), "mailkeep (%s) is not in the list. %s", address, effect)
	case len(list.ours) > 1:
		e.mend(Warning, list.setting, list.endingIn(list.ours[0].text), "mailkeep is listed twice, so each message is judged and counted twice.")
	case !list.isLast:
		e.mend(Warning, list.setting, list.endingIn(list.ours[0].text),
			"mailkeep should come last. Postfix skips later milters for mail that is held, so such mail is released without its DKIM signature.")
	}
	if len(list.ours) > 0 {
		e.checkDefaultAction(s, list.ours[0])
	}
}

func (e *examination) checkDefaultAction(s service, mailkeep milter) {
	action := e.seenBy(s, "milter_default_action")
	if own, found := mailkeep.options["default_action"]; found {
		action.value = own
	}
	switch {
	case action.value == "reject":
		e.mend(Warning, action, "tempfail", "While mailkeep is down or restarts, all mail is refused for good.")
	case action.value == "accept" && e.config.Mode == "enforce":
		e.add(Note, action.name, "While mailkeep is down, mail passes with no rules and no limits. With tempfail it would wait.")
	case action.value == "tempfail" && e.config.Mode == "observe":
		e.mend(Note, action, "accept", "mailkeep only observes, and yet mail waits while it is down.")
	}
}
