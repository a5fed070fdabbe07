package upkeep

import "github.com/mailkeep/mailkeep/adminapi/internal/openapi"

// about is what the API's description says of an endpoint, beyond its types and their Specs.
type about struct {
	text     string
	post     string   // the summary of a POST that adds nothing
	required []string // in a POST
	notes    openapi.Notes
}

func commonNotes() openapi.Notes {
	return openapi.Notes{
		"limit":     "The most rows to return: 50 by default, with no maximum.",
		"offset":    "How many rows to skip.",
		"q":         "A part of the text to find, in any letter case.",
		"sort":      "`hits` puts the most used first.",
		"status":    "Whether it is turned on.",
		"severity":  "`low`, `medium`, `high` or `critical`.",
		"from_date": "The first day or moment, in UTC.",
		"to_date":   "The last day, which is included whole, or moment.",
	}
}

func glossary() map[string]about {
	entry := openapi.Notes{"type": "`ip`, `domain` or `email`. It must agree with the entry's form."}
	key := "`login`, `program`, `sender`, `domain`, `ip`, `network` or `header:NAME`."
	return map[string]about{
		"status":    {text: "Whether mail is being refused, and the last day's figures."},
		"stats":     {text: "Threats and mail over the last day and week."},
		"badwords":  {text: "Words and patterns that add to a message's score.", required: []string{"word"}},
		"blocklist": {text: "Clients, senders, recipients and links that get a message rejected.", required: []string{"entry", "type"}, notes: entry},
		"allowlist": {text: "Exceptions to the blocklist. The most specific entry wins.", required: []string{"entry"}, notes: entry},
		"limits":    {text: "How much each sender may send.", required: []string{"key"}, notes: openapi.Notes{"key": key}},
		"policies":  {text: "Other settings for the mail of a recipient, a sender or a login. Null unsets a setting.", required: []string{"match"}},
		"signals":   {text: "The built-in checks. Null brings back the default of `score`, `threshold` or `window`."},
		"dnslists":  {text: "DNS blocklists and allowlists. `health` is `ok`, `untested`, `set_aside` or `off`.", required: []string{"zone"}},
		"feeds":     {text: "Lists at a URL, fetched on a schedule. POST and PUT fetch at once, and DELETE removes the feed's rules.", required: []string{"url"}},
		"imports": {text: "Files that have changed the rules. POST takes a file as its body, and DELETE undoes one.", post: "Import a file", notes: openapi.Notes{
			"list":    "`badwords`, `blocklist`, `allowlist` or `policies`.",
			"name":    "The file's name.",
			"format":  "Detected by default.",
			"wide":    "`keep` (the default) or `skip` entries such as `*.com`.",
			"dry_run": "Whether only to report what would change.",
		}},
		"usage": {text: "What senders have used of their limits. DELETE resets one sender, and lifts its throttle.", notes: openapi.Notes{
			"key":         key,
			"value":       "The login, address or other value of the key.",
			"min_percent": "Only those who have used this much of a limit.",
		}},
		"throttles": {text: "Own senders that are slowed or stopped. DELETE releases the sender.", required: []string{"value"}, notes: openapi.Notes{
			"key":        "`login`, which is the default for a value, `program` or `ip`.",
			"value":      "The login, the uid or the address.",
			"action":     "`throttle`, the default, or `suspend`, which also holds the sender's queued mail.",
			"per_hour":   "The messages that a throttle lets pass. The default is `complaints.throttle_per_hour`.",
			"cause":      "`operator`, `complaints`, or the name of a signal.",
			"expires_at": "When it ends by itself, in UTC. Without it, it lasts until a release.",
		}},
		"messages": {text: "The log of every message, whatever its verdict, newest first.", notes: openapi.Notes{
			"q":          "Words that must all match: addresses, logins, queue ids, Message-IDs or references. Or a pasted bounce or log line.",
			"type":       "The type of the deciding hit, such as `mail_badword`.",
			"blocked":    "Whether the sender was refused.",
			"sender":     "The envelope sender or the From header, whole or in part.",
			"recipient":  "An address, whole or in part.",
			"reference":  "The code in the SMTP refusal. Mail that made no threat has none.",
			"message_id": "The Message-ID, with or without its angle brackets.",
		}},
		"threats": {text: "The log of messages with a hit, newest first.", notes: openapi.Notes{
			"type":      "A threat type, such as `mail_badword`.",
			"blocked":   "Whether the sender was refused.",
			"sender":    "The envelope sender or the From header, whole or in part.",
			"recipient": "An address, whole or in part.",
			"reference": "The code in the SMTP refusal.",
		}},
		"check": {text: "Gives the verdict on a raw message, and changes nothing.", post: "Check a message", notes: openapi.Notes{
			"ip": "The client's address.", "from": "The envelope sender.",
		}},
		"learn": {
			text: "What the classifier has learned. POST teaches it a raw message, or an mbox. A learn token may do this and nothing else.",
			post: "Teach a message", notes: openapi.Notes{"as": "`spam`, `good` or `forget`."},
		},
		"feedback": {text: "Complaints, and mail kept for review. A report token may file them, and read its own.", notes: openapi.Notes{
			"raw":           "Whether to download the evidence as it came.",
			"recognized":    "Whether it was read as a report in any format.",
			"recognized_as": "`arf`, `JMR`, `xarf`, `spamcop`, `exim`, `csv`, `forward` or `none`.",
		}},
		"held":           aboutHeld(),
		"reported_hosts": {text: "The hostnames of reported URLs.", notes: openapi.Notes{"status": "To decide, `BANNED` or `IGNORE`."}},
		"tokens": {text: "API tokens. Only the reply to POST holds the secret.", required: []string{"name"}, notes: openapi.Notes{
			"scope":      "The default is `read`.",
			"account_id": "Any account but the system's reaches only its own tickets.",
		}},
		"webhooks": {text: "Subscriptions to events.", required: []string{"url"}, notes: openapi.Notes{
			"secret": "The key that deliveries are signed with.", "events": "The names of events, or `*`.",
		}},
		"deliveries": {text: "What is in the outbox, and what has left it.", notes: openapi.Notes{"status": "How far it has come."}},
		"audit":      {text: "Who changed what, newest first."},
	}
}
