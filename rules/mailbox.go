package rules

import "strings"

// Mailbox returns the two spellings by which an address is compared: with its tag, and without.
// Each character of delimiters starts a tag. Both spellings are normalised, are free of a bounce
// tag (BATV), and follow the rules of the largest providers, so that J.Doe+x@googlemail.com gives
// jdoe+x@gmail.com and jdoe@gmail.com.
func Mailbox(addr, delimiters string) (tagged, plain string) {
	local, domain := splitAddress(addr)
	host, ok := mailDomain(domain)
	if !ok {
		tagged = NormalizeAddress(addr)
		return tagged, tagged
	}
	name, base, host := spell(withoutBATV(localName(local)), host, delimiters)
	tagged = joinAddress(name, host)
	if base == name {
		return tagged, tagged
	}
	return tagged, joinAddress(base, host)
}

// MailboxParts returns texts that every spelling of a mailbox holds, in some letter
// case. They narrow a search that cannot call Mailbox. plain is as Mailbox returns it.
func MailboxParts(plain string) []string {
	name, host := splitAddress(plain)
	provider := providerOf(host)
	parts := []string{name}
	switch {
	case provider.ignored != "":
		parts = strings.Split(name, "")
	case provider.hyphenIsDot:
		parts = strings.Split(name, ".")
	}
	if provider.host == "" && !strings.Contains(host, "xn--") {
		parts = append(parts, host)
	}
	return parts
}

// spell returns a name with and without its tag, and its host, as the provider there reads them.
func spell(name, host, delimiters string) (tagged, plain, canonicalHost string) {
	provider := providerOf(host)
	plain = withoutTag(name, delimiters+provider.delimiters)
	if provider.host == "" {
		return name, plain, host
	}
	tag := name[len(plain):]
	plain = strings.Map(func(r rune) rune {
		switch {
		case strings.ContainsRune(provider.ignored, r):
			return -1
		case r == '-' && provider.hyphenIsDot:
			return '.'
		}
		return r
	}, plain)
	return plain + tag, plain, provider.host
}

// withoutTag splits a name as Postfix does, which spares the names that mail systems build with a hyphen.
func withoutTag(name, delimiters string) string {
	at := strings.IndexAny(name, delimiters)
	if at <= 0 {
		return name
	}
	reserved := name == "mailer-daemon" || name == "double-bounce" || strings.HasPrefix(name, "owner-") || strings.HasSuffix(name, "-request")
	if reserved && strings.Contains(delimiters, "-") {
		return name
	}
	return name[:at]
}

// A provider delivers several spellings to one mailbox.
type provider struct {
	host        string // stands for all of its domains
	delimiters  string
	ignored     string // characters that mean nothing in a name
	hyphenIsDot bool
}

func providerOf(host string) provider {
	switch host {
	case "gmail.com", "googlemail.com":
		return provider{host: "gmail.com", ignored: "."}
	case "icloud.com", "me.com", "mac.com":
		return provider{host: "icloud.com"}
	case "proton.me", "protonmail.com", "protonmail.ch", "pm.me":
		return provider{host: "proton.me", ignored: ".-_"}
	case "yandex.ru", "yandex.com", "yandex.by", "yandex.kz", "ya.ru":
		return provider{host: "yandex.ru", hyphenIsDot: true}
	case "yahoo.com", "ymail.com":
		return provider{host: host, delimiters: "-"}
	}
	return provider{}
}
