// Package config holds mailkeep's settings and reads them from a TOML file,
// the environment and the command line.
//
// A setting is one field of [Config]. Loading, printing, the example file and
// the table in docs/configuration.md all follow from its tags:
//
//	key      its name within its section
//	default  its value when no source sets it, as an operator would write it
//	help     what it does, in a sentence or two
//	form     how it is read, if the field's type does not say (see formNamed)
//	oneof    the words it accepts, separated by spaces
//	flag     the command-line flag that sets it
//
// After a change, run: go test ./internal/base/config -update
package config

import (
	"io/fs"
	"log/slog"
	"net/netip"
	"time"
)

// Config is every setting.
type Config struct {
	DataDir    string `key:"data_dir" flag:"data-dir" help:"Holds the SQLite database, the journal and the copy of the rules. Unset, it is /var/lib/mailkeep for root or where that exists, else $XDG_DATA_HOME/mailkeep or ~/.local/share/mailkeep."`
	DB         string `key:"db" form:"mysql-url" flag:"db" help:"MySQL or MariaDB, as mysql://USER:PASS@HOST:PORT/NAME. Unset, the database is SQLite in the data directory."`
	Redis      string `key:"redis" form:"redis-url" flag:"redis" help:"Redis, to share limits between nodes: a redis://, rediss:// or unix:// URL. Unset, each node counts for itself."`
	AdminToken string `key:"admin_token" form:"admin-token" help:"An API token with the admin scope. Unset, the first start makes one and shows it once."`
	FirstToken bool   `key:"first_token" default:"true" help:"Whether the first start makes that token. The packaged service turns this off, so that no secret reaches the system's log."`
	Mode       string `key:"mode" default:"enforce" oneof:"enforce observe" help:"In observe mode, every verdict is logged and all mail passes."`
	OnError    string `key:"on_error" default:"defer" oneof:"defer accept reject quarantine" help:"What happens to a message that a fault keeps from being judged."`

	Site       Site       `key:"site"`
	Log        Log        `key:"log"`
	Milter     Milter     `key:"milter"`
	HTTP       HTTP       `key:"http"`
	API        API        `key:"api"`
	Rules      Rules      `key:"rules"`
	Score      Score      `key:"score"`
	DNS        DNS        `key:"dns"`
	Auth       Auth       `key:"auth"`
	Learn      Learn      `key:"learn"`
	Limits     Limits     `key:"limits"`
	Conduct    Conduct    `key:"conduct"`
	Queue      Queue      `key:"queue"`
	Journal    Journal    `key:"journal"`
	Threats    Threats    `key:"threats"`
	Messages   Messages   `key:"messages"`
	Audit      Audit      `key:"audit"`
	Feedback   Feedback   `key:"feedback"`
	Complaints Complaints `key:"complaints"`
	Resolver   Resolver   `key:"resolver"`
	Notify     Notify     `key:"notify"`
	Tickets    Tickets    `key:"tickets"`
}

// Log shapes the daemon's log.
type Log struct {
	Format string     `key:"format" default:"text" oneof:"text json" help:"The form of log lines."`
	Level  slog.Level `key:"level" default:"info" help:"The least severe level that is logged: debug, info, warn or error."`
}

// Milter is the listener that Postfix connects to.
type Milter struct {
	Listen          string        `key:"listen" default:"127.0.0.1:8895" form:"milter-address" flag:"milter" help:"Where Postfix connects: HOST:PORT, inet:HOST:PORT or unix:PATH."`
	SocketMode      fs.FileMode   `key:"socket_mode" default:"0660" help:"Permissions of the unix socket."`
	SocketGroup     string        `key:"socket_group" help:"Group of the unix socket, such as postfix."`
	MaxMessageSize  int64         `key:"max_message_size" default:"64MB" help:"The most of one message that is taken in."`
	MaxHeaderSize   int64         `key:"max_header_size" default:"1MB" help:"The most of one message's headers that is taken in."`
	MaxConnections  int           `key:"max_connections" default:"2000" help:"Milter connections open at once."`
	IdleTimeout     time.Duration `key:"idle_timeout" default:"30m" help:"A connection that is silent this long is closed."`
	MemoryBudget    int64         `key:"memory_budget" default:"64MB" help:"Bytes of large messages scanned at once."`
	ShutdownTimeout time.Duration `key:"shutdown_timeout" default:"30s" help:"How long mail in flight may take to finish after SIGTERM."`
}

// HTTP is the listener of the APIs and the console.
type HTTP struct {
	Listen         string         `key:"listen" default:"127.0.0.1:8896" form:"address" flag:"http" help:"Where the APIs and the console listen: HOST:PORT."`
	TLSCert        string         `key:"tls_cert" help:"A PEM file with the certificate chain. With http.tls_key, it turns on HTTPS."`
	TLSKey         string         `key:"tls_key" help:"A PEM file with the certificate's private key."`
	PublicURL      string         `key:"public_url" form:"base-url" help:"The address at which others reach this server, for links in mail and replies."`
	TrustedProxies []netip.Prefix `key:"trusted_proxies" help:"Addresses or ranges of reverse proxies whose X-Forwarded-For is believed."`
	MaxRequestSize int64          `key:"max_request_size" default:"1MB" help:"The largest JSON request body."`
}

// API limits the use of the HTTP APIs. 0 turns a limit off.
type API struct {
	RequestsPerHour   int `key:"requests_per_hour" default:"1000" form:"count-or-off" help:"Requests that each token may make in an hour."`
	RequestsPerMinute int `key:"requests_per_minute" default:"100" form:"count-or-off" help:"Requests that each token may make in a minute."`
	FailedLogins      int `key:"failed_logins" default:"20" form:"count-or-off" help:"Failed sign-ins allowed from each address in 10 minutes."`
}

// Rules concerns badwords and lists.
type Rules struct {
	Starter       bool          `key:"starter" default:"true" help:"Whether the first start installs the starter rules and limits."`
	PatternBudget time.Duration `key:"pattern_budget" default:"250ms" help:"The time that all regex badwords together may spend on one message."`
}

// Score holds the thresholds of the verdicts. 0 turns one off.
type Score struct {
	Tag        float64 `key:"tag" default:"5" help:"From this score on, mail is tagged as spam."`
	Quarantine float64 `key:"quarantine" default:"off" help:"From this score on, mail goes to Postfix's hold queue."`
	Reject     float64 `key:"reject" default:"10" help:"From this score on, mail is refused."`
}

// Limits bounds the counters behind sending limits.
type Limits struct {
	MaxKeys int `key:"max_keys" default:"200000" help:"Counters for logins, senders and addresses kept in memory."`
}

// Journal bounds the records that wait for the database.
type Journal struct {
	MaxSize int64 `key:"max_size" default:"1GB" help:"Disk space for records that have not reached the database yet."`
}

// Threats concerns the threat log. Here and elsewhere, a retention of 0 keeps
// rows for ever.
type Threats struct {
	Retention time.Duration `key:"retention" default:"90d" form:"retention" help:"How long the threat log keeps a row."`
}

// Messages concerns the log of every message.
type Messages struct {
	Log       bool          `key:"log" default:"true" help:"Whether every message gets a row in the message log, whatever its verdict."`
	Retention time.Duration `key:"retention" default:"14d" form:"retention" help:"How long the message log keeps a row."`
	Subjects  bool          `key:"subjects" default:"false" help:"Whether the message log also keeps the subjects of mail that made no threat."`
}

// Audit concerns the log of who changed what.
type Audit struct {
	Retention time.Duration `key:"retention" default:"365d" form:"retention" help:"How long the audit log keeps a row."`
}

// Feedback concerns the intake of complaints.
type Feedback struct {
	Addresses             []string      `key:"addresses" default:"abuse@*, fbl@*" form:"mail-patterns" help:"Recipients whose mail is read as complaints. Each is local@domain, and either side may be *."`
	Retention             time.Duration `key:"retention" default:"180d" form:"retention" help:"How long the raw report is kept as evidence."`
	MaxUnrecognized       int           `key:"max_unrecognized" default:"1000" help:"How many mails that are no readable report are kept for review."`
	MaxUnrecognizedSize   int64         `key:"max_unrecognized_size" default:"256KB" help:"How much of each such mail is kept."`
	UntracedPerClient     int           `key:"untraced_per_client" default:"500" help:"How many untraced reports from one client are kept whole and make tickets, in 24 hours."`
	UntracedSizePerClient int64         `key:"untraced_size_per_client" default:"32MB" help:"The size that those may have together."`
	UntracedPerDay        int           `key:"untraced_per_day" default:"2000" help:"How many untraced reports from all clients are kept whole and make tickets, in 24 hours."`
	UntracedSizePerDay    int64         `key:"untraced_size_per_day" default:"100MB" help:"The size that those may have together."`
	MaxUntraced           int           `key:"max_untraced" default:"100000" help:"How many records of such reports are kept. The oldest go first."`
	EmailingHeader        string        `key:"emailing_header" default:"X-Emailing-ID" form:"header" help:"The header of reported mail that holds the id of its mailing."`
	DestinationHeader     string        `key:"destination_header" default:"X-Destination-ID" form:"header" help:"The header that holds the id of its destination."`
	ProfileHeader         string        `key:"profile_header" default:"X-Profile-ID" form:"header" help:"The header that holds the id of the recipient's profile."`
	SubprofileHeader      string        `key:"subprofile_header" default:"X-Subprofile-ID" form:"header" help:"The header that holds the id of the recipient's subprofile."`
}

// Complaints says what happens to a login whose mail draws complaints.
type Complaints struct {
	ThrottleAfter   int           `key:"throttle_after" default:"5" form:"count-or-off" help:"A login is throttled when this many of its messages, to distinct recipients, draw complaints."`
	Window          time.Duration `key:"window" default:"24h" help:"The time within which those complaints count."`
	ThrottlePerHour int           `key:"throttle_per_hour" default:"10" help:"Messages that a throttled login may send in an hour."`
	Suspend         bool          `key:"suspend" default:"false" help:"Whether to stop such a login's mail altogether."`
	SendRetention   time.Duration `key:"send_retention" default:"30d" form:"retention" help:"How long the record that traces a message to its login is kept."`
}

// Resolver is the operator's service that knows who owns an address, a domain
// or a login.
type Resolver struct {
	URL            string        `key:"url" form:"http-url" help:"A service that names the customer behind an address, domain or login. Unset, none is asked."`
	Method         string        `key:"method" default:"GET" oneof:"GET POST" help:"The HTTP method of a look-up."`
	Encoding       string        `key:"encoding" default:"form" oneof:"form json" help:"How a POST carries its parameters."`
	Username       string        `key:"username" help:"The user for HTTP basic authentication."`
	Password       string        `key:"password" form:"secret" help:"The password for HTTP basic authentication."`
	Token          string        `key:"token" form:"secret" help:"A bearer token."`
	Timeout        time.Duration `key:"timeout" default:"4s" help:"How long a look-up may take."`
	IPParam        string        `key:"ip_param" default:"ip" help:"The parameter that carries the IP address."`
	TimestampParam string        `key:"timestamp_param" default:"timestamp" help:"The parameter that carries the time of the incident."`
	DomainParam    string        `key:"domain_param" default:"domain" help:"The parameter that carries the domain."`
	LoginParam     string        `key:"login_param" default:"login" help:"The parameter that carries the login."`
}

// Notify is how notification mail leaves.
type Notify struct {
	SMTP      string `key:"smtp" form:"smtp-server" help:"The server for notification mail: HOST:PORT, or smtp://[USER:PASS@]HOST:PORT, or the same with smtps://. Unset, none is sent."`
	Username  string `key:"username" help:"The user for SMTP authentication."`
	Password  string `key:"password" form:"secret" help:"The password for SMTP authentication."`
	TLS       string `key:"tls" default:"auto" oneof:"auto starttls tls none" help:"How the connection is encrypted. With auto, STARTTLS is required except to loopback."`
	CAFile    string `key:"ca_file" help:"A PEM file with the authorities to trust for that server."`
	From      string `key:"from" form:"mailbox" help:"The sender of notification mail."`
	Templates string `key:"templates" help:"A directory of templates that replace the built-in ones."`
}

// Tickets concerns the abuse desk.
type Tickets struct {
	API              bool          `key:"api" default:"true" help:"Whether the AbuseIO API under /api/v1 answers."`
	CloseAfter       time.Duration `key:"close_after" default:"14d" help:"A ticket with no new event for this long is closed."`
	AnonymizedDomain string        `key:"anonymized_domain" default:"example.com" form:"domain" help:"The domain that replaces real ones in anonymized records."`
	DelegationDelay  time.Duration `key:"delegation_delay" default:"0s" form:"delay" help:"How long a ticket waits before it is passed to its owner's own desk."`
}
