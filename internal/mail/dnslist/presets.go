package dnslist

// A Preset is a well-known list with the settings that suit it. None is used unless the operator adds it.
type Preset struct {
	Name, Zone string
	Subjects   []Subject
	Codes      string
	Score      float64
	About      string
	Terms      string
}

// Scores for the default thresholds.
const (
	refuses = 10
	tags    = 5
	trusts  = -3
)

const spamhausTerms = "Free for low-volume, non-commercial use, and not through a public resolver. " +
	"With a Data Query Service key, the zone is KEY."

// Presets returns the lists that the console offers.
func Presets() []Preset {
	client, names := []Subject{Client}, []Subject{Sender, Link}
	return []Preset{{
		Name: "Spamhaus ZEN", Zone: "zen.spamhaus.org", Subjects: client, Codes: "127.0.0.[2..11;30]", Score: refuses,
		About: "Spam sources, hijacked machines and home connections.", Terms: spamhausTerms + "zen.dq.spamhaus.net.",
	}, {
		Name: "Spamhaus DBL", Zone: "dbl.spamhaus.org", Subjects: names, Codes: "127.0.1.[2..99]", Score: refuses,
		About: "Domains of spam, phishing and malware. These codes leave out honest sites that were abused.",
		Terms: spamhausTerms + "dbl.dq.spamhaus.net.",
	}, {
		Name: "SpamCop", Zone: "bl.spamcop.net", Subjects: client, Codes: "127.0.0.2", Score: tags,
		About: "Clients that were reported lately. It sometimes lists large providers.",
		Terms: "Free. SpamCop advises to tag mail with it, not to refuse it.",
	}, {
		Name: "Barracuda", Zone: "b.barracudacentral.org", Subjects: client, Codes: "127.0.0.2", Score: tags,
		About: "Clients with a poor reputation.", Terms: "Free once you have registered your resolver's address.",
	}, {
		Name: "SURBL", Zone: "multi.surbl.org", Subjects: []Subject{Link}, Codes: "127.0.0.[8..254]", Score: tags,
		About: "Sites of phishing, malware and spam.", Terms: "Free for small sites, with a resolver of your own. Larger ones pay.",
	}, {
		Name: "URIBL black", Zone: "black.uribl.com", Subjects: []Subject{Link}, Codes: "127.0.0.2", Score: tags,
		About: "Domains that spam links to.", Terms: "Free at low volume, with a resolver of your own. Larger sites pay.",
	}, {
		Name: "DNSWL", Zone: "list.dnswl.org", Subjects: client, Codes: "127.0.[2..20].[2..3]", Score: trusts,
		About: "An allowlist of honest mail servers. These codes are its medium and high trust.",
		Terms: "Free at low volume for non-commercial use, with a resolver of your own.",
	}}
}
