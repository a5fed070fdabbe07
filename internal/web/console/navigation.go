package console

import "strings"

// section is one entry of the main navigation. It opens on its first tab.
type section struct {
	Name, Icon string
	Tabs       []tab
	Current    bool
}

type tab struct {
	Name, Path string
	Current    bool
}

// navigation returns the sections, with those marked that lead to a path.
func navigation(path string) []section {
	to := func(name, target string) tab {
		return tab{Name: name, Path: target, Current: path == target || strings.HasPrefix(path, target+"/")}
	}
	of := func(name, icon string, tabs ...tab) section {
		s := section{Name: name, Icon: icon, Tabs: tabs}
		for _, t := range tabs {
			s.Current = s.Current || t.Current
		}
		return s
	}
	// A section is one of the operator's jobs.
	return []section{
		of("Overview", "overview", to("Overview", "/")),
		of("Mail", "mail", // what became of a message
			to("All mail", "/messages"),
			to("Threats", "/threats"),
			to("Held mail", "/held"),
			to("Check a message", "/rules/check"),
		),
		of("Rules", "rules", // what the operator blocks and lets through
			to("Badwords", "/rules/badwords"),
			to("Blocklist", "/rules/blocklist"),
			to("Allowlist", "/rules/allowlist"),
			to("Policies", policiesPath),
			to("Imports", importsPath),
		),
		of("Detection", "detection", // what finds bad mail without a rule for it
			to("Signals", signalsPath),
			to("Learning", learningPath),
			to("DNS lists", dnsListsPath),
			to("Feeds", feedsPath),
		),
		of("Senders", "senders", // the operator's own
			to("Own senders", ownSendersPath),
			to("Usage", "/senders/usage"),
			to("Limits", "/senders/limits"),
			to("Complaint rates", "/senders/rates"),
		),
		of("Desk", "desk",
			to("Tickets", "/desk/tickets"),
			to("Complaints", "/desk/complaints"),
			to("Review", "/desk/review"),
			to("Hostnames", "/desk/hostnames"),
			to("Contacts", "/desk/contacts"),
			to("Netblocks", "/desk/netblocks"),
			to("Domains", "/desk/domains"),
		),
		of("Settings", "settings",
			to("Tokens", "/settings/tokens"),
			to("Webhooks", "/settings/webhooks"),
			to("Deliveries", "/settings/deliveries"),
			to("Audit log", "/settings/audit"),
		),
	}
}
