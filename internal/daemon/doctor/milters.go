package doctor

import (
	"cmp"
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
	// slip says what is wrong with the first item that Postfix cannot use.
	slip   string
	isLast bool
}

func (e *examination) milters(s service, name string) milterList {
	list := milterList{setting: e.seenBy(s, name)}
	for _, item := range list.items() {
		if strings.HasPrefix(item, "#") {
			list.slip = cmp.Or(list.slip, "Postfix takes the comment for more milters. A comment needs a line of its own.")
			break
		}
		m := parseMilter(item)
		list.isLast = m.valid && e.reaches(s, m.address)
		switch {
		case list.isLast:
			list.ours = append(list.ours, m)
		case m.valid && m.address.port == e.httpPort() && isLoopback(m.address.host):
			list.slip = cmp.Or(list.slip, item+" is the port of mailkeep's console, not of its milter.")
		case !m.valid || m.address == e.mailkeep: // the latter is mailkeep's socket, spelled as it is outside the chroot
			list.slip = cmp.Or(list.slip, "Postfix cannot connect to "+item+
				". An address is inet:HOST:PORT or unix:PATH, and in a chroot a path starts at the queue directory.")
			if meant := parseMilter(respell(item)); meant.valid && meant.address != e.mailkeep && !e.reaches(s, meant.address) {
				list.others = append(list.others, meant.text)
			}
		default:
			list.others = append(list.others, item)
		}
	}
	return list
}

func (e *examination) httpPort() string {
	_, port, _ := net.SplitHostPort(e.config.HTTP.Listen) // the settings have been checked
	return port
}

// respell mends the usual slips in an address, so that the advice does not drop another milter.
func respell(item string) string {
	item = strings.Trim(item, `"'`)
	if parseMilter(item).valid {
		return item
	}
	if strings.Contains(item, "/") {
		return "unix:" + item
	}
	item = strings.TrimPrefix(item, "inet:")
	if port, host, found := strings.Cut(item, "@"); found { // as Sendmail and opendkim.conf write it
		item = net.JoinHostPort(strings.Trim(host, "[]"), port)
	}
	return "inet:" + item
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
	case list.slip != "":
		e.mend(missing, list.setting, list.endingIn(address), "%s", list.slip)
	case len(list.ours) == 0:
		e.mend(missing, list.setting, list.endingIn(address), "mailkeep (%s) is not in the list. %s", address, effect)
	case len(list.ours) > 1:
		e.mend(Warning, list.setting, list.endingIn(list.ours[0].text), "mailkeep is listed twice, so each message is judged and counted twice.")
	case !list.isLast:
		e.mend(Warning, list.setting, list.endingIn(list.ours[0].text),
			"mailkeep should come last. Postfix skips later milters for mail that is held, so such mail is released without its DKIM signature.")
	}
	if len(list.ours) > 0 {
		e.checkDefaultAction(s, list)
		e.checkTimeouts(s, list)
	}
}
