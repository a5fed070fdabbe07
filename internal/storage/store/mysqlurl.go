package store

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/mailkeep/mailkeep/internal/base/clienttls"
)

// mysqlURL is a database URL, with its parameters sorted by who acts on them.
type mysqlURL struct {
	user, password, socket string
	tls                    mysqlTLS
	forDriver              []string // as NAME=VALUE; the driver sets those that it does not know as session variables
	ignored                []string
}

var variableName = regexp.MustCompile(`^[\w@.]+$`)

// parseMySQLURL returns the driver's settings, and the parameters that have no effect.
func parseMySQLURL(text string) (config *mysql.Config, ignored []string, err error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "mysql" || len(u.Path) < 2 {
		// The parser's error would quote the password.
		return nil, nil, errors.New("db must have the form mysql://USER:PASS@HOST:PORT/NAME")
	}
	parsed := mysqlURL{user: u.User.Username()}
	parsed.password, _ = u.User.Password()
	for pair := range strings.FieldsFuncSeq(u.RawQuery, func(r rune) bool { return r == '&' }) {
		name, value, _ := strings.Cut(pair, "=")
		if err := parsed.set(name, value); err != nil {
			return nil, nil, fmt.Errorf("db: the URL's parameter %q: %w", name, err)
		}
	}
	if config, err = mysql.ParseDSN("/?" + strings.Join(parsed.forDriver, "&")); err != nil {
		return nil, nil, fmt.Errorf("db: %w", err)
	}
	config.User, config.Passwd, config.DBName = parsed.user, parsed.password, u.Path[1:]
	config.Addr = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "3306"))
	if parsed.socket != "" {
		config.Net, config.Addr = "unix", parsed.socket
	}
	if err := parsed.tls.apply(config, u.Hostname()); err != nil {
		return nil, nil, fmt.Errorf("db: %w", err)
	}
	config.Timeout = cmp.Or(config.Timeout, 5*time.Second)
	config.ReadTimeout = cmp.Or(config.ReadTimeout, 30*time.Second)
	config.WriteTimeout = cmp.Or(config.WriteTimeout, 30*time.Second)
	config.ClientFoundRows = true      // as SQLite counts them
	config.InterpolateParams = true    // one round trip a statement
	config.MaxAllowedPacket = 0        // ask the server: it may hang up on a larger one, as if in an outage
	config.RejectReadOnly = true       // hang up on a demoted primary, and look for its address anew
	config.Logger = &mysql.NopLogger{} // the same errors are returned
	return config, parsed.ignored, config.Apply(mysql.Charset("utf8mb4", "utf8mb4_bin"))
}

func (m *mysqlURL) set(name, escaped string) error {
	value, err := url.QueryUnescape(escaped)
	if err != nil {
		return errors.New("write % as %25")
	}
	if known, err := m.tls.set(name, value); known {
		return err
	}
	switch clienttls.Plain(name) {
	case "user":
		m.user = value
	case "password":
		m.password = value
	case "socket", "unixsocket", "socketpath":
		m.socket = strings.Trim(value, "()")
	case "charset", "characterencoding", "encoding":
		if !strings.Contains(clienttls.Plain(value), "utf8") {
			return fmt.Errorf("%s cannot hold all mail; use utf8mb4, or leave it out", value)
		}
	case "collation", "parsetime", "interpolateparams", "clientfoundrows", "maxallowedpacket", "rejectreadonly", "strict",
		"reconnect", "autoreconnect", "servertimezone", "useunicode", "allowpublickeyretrieval", "pool", "connectionlimit":
		m.ignored = append(m.ignored, name) // mailkeep decides these itself
	default:
		if !variableName.MatchString(name) {
			return errors.New("mailkeep does not know it; it takes ssl-mode, ssl-ca, ssl-cert, ssl-key, socket and session variables")
		}
		pair := name + "=" + url.QueryEscape(value)
		m.forDriver = append(m.forDriver, pair)
		_, err = mysql.ParseDSN("/?" + pair)
	}
	return err
}

// explainVariables names the URL's session variables, if a failure to connect comes from them.
func explainVariables(config *mysql.Config, err error) error {
	const syntax, unknown, globalOnly, badValue, badType, readOnly = 1064, 1193, 1229, 1231, 1232, 1238
	if !isMySQLError(err, syntax, unknown, globalOnly, badValue, badType, readOnly) || len(config.Params) == 0 {
		return err
	}
	names := strings.Join(slices.Sorted(maps.Keys(config.Params)), ", ")
	return fmt.Errorf("the server refuses a parameter of the db URL; these were set as session variables: %s: %w", names, err)
}
