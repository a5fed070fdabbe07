package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	fileVariable  = variablePrefix + "CONFIG"
	systemFile    = "/etc/mailkeep/mailkeep.toml"
	systemDataDir = "/var/lib/mailkeep"
)

// Kubernetes sets these in every pod once a service's name starts with mailkeep.
var serviceLink = regexp.MustCompile(`_(SERVICE_HOST=|SERVICE_PORT(_\w+)?=|PORT=(tcp|udp)://|PORT_\d+_(TCP|UDP))`)

// Sources are the places that settings come from, weakest first.
type Sources struct {
	File    string            // a TOML file; if empty, $MAILKEEP_CONFIG, or else /etc/mailkeep/mailkeep.toml if it exists
	Environ []string          // as from os.Environ
	Flags   map[string]string // by key, such as milter.listen
}

// Default returns the settings that hold when no source sets any.
func Default() Config {
	c := declaredDefaults()
	c.DataDir = defaultDataDir(os.Environ())
	return c
}

func declaredDefaults() Config {
	var c Config
	for _, s := range c.settings() {
		if err := s.set(s.fallback); err != nil {
			panic(fmt.Sprintf("config: the default of %s: %v", s.key, err))
		}
	}
	return c
}

// Load lays the sources over the defaults. Its error names every mistake in
// them, one a line. An empty variable or flag counts as not set.
func Load(from Sources) (Config, error) {
	c := declaredDefaults()
	l := newLoader(&c)
	if path := cmp.Or(from.File, lookup(from.Environ, fileVariable)); path != "" {
		l.readFile(path)
	} else if _, err := os.Stat(systemFile); err == nil || errors.Is(err, os.ErrPermission) {
		// Passing over a file that we may not read would quietly put a
		// command to work on another database than the daemon's.
		l.readFile(systemFile)
	}
	l.readEnviron(from.Environ)
	l.readFlags(from.Flags)
	if c.DataDir == "" {
		c.DataDir = defaultDataDir(from.Environ)
	}
	l.checkTogether(&c)
	if err := errors.Join(l.mistakes...); err != nil {
		return Config{}, err
	}
	return c, nil
}

// A loader fills in a Config and collects the mistakes on the way.
type loader struct {
	byKey    map[string]setting
	origin   map[string]string // where each key was last set
	mistakes []error
}

func newLoader(c *Config) *loader {
	l := &loader{byKey: map[string]setting{}, origin: map[string]string{}}
	for _, s := range c.settings() {
		l.byKey[s.key] = s
	}
	return l
}

func (l *loader) mistake(key, origin, format string, args ...any) {
	l.mistakes = append(l.mistakes, fmt.Errorf("%s (%s): %s", key, origin, fmt.Sprintf(format, args...)))
}

func (l *loader) assign(s setting, origin, text string) {
	l.origin[s.key] = origin
	err := s.set(text)
	if err == nil {
		return
	}
	if s.form.conceal != nil {
		text = s.form.conceal(text)
	}
	l.mistake(s.key, origin, "found %.200q; %v", text, err)
}

func (l *loader) readEnviron(environ []string) {
	byVariable := map[string]setting{}
	for _, s := range l.byKey {
		byVariable[s.variable()] = s
	}
	for _, pair := range environ {
		name, text, _ := strings.Cut(pair, "=")
		s, known := byVariable[name]
		switch {
		case !strings.HasPrefix(name, variablePrefix), name == fileVariable, strings.TrimSpace(text) == "":
		case known:
			l.assign(s, name, text)
		case !serviceLink.MatchString(pair):
			names := append(slices.Sorted(maps.Keys(byVariable)), fileVariable)
			l.mistake(name, "environment", "%s", unknown(name, variablePrefix, names))
		}
	}
}

func (l *loader) readFlags(flags map[string]string) {
	for _, key := range slices.Sorted(maps.Keys(flags)) {
		switch s, known := l.byKey[key]; {
		case !known:
			l.unknownKey(key, "command line")
		case flags[key] == "":
		case s.flag == "":
			l.assign(s, "command line", flags[key])
		default:
			l.assign(s, "--"+s.flag, flags[key])
		}
	}
}

func (l *loader) unknownKey(key, origin string) {
	l.mistake(key, origin, "%s", unknown(key, "", slices.Sorted(maps.Keys(l.byKey))))
}

// checkTogether finds the mistakes that show only once all sources are read.
func (l *loader) checkTogether(c *Config) {
	needs := func(key, other string) {
		if l.byKey[key].field.String() != "" && l.byKey[other].field.String() == "" {
			l.mistake(key, l.origin[key], "set without %s; set both or neither", other)
		}
	}
	needs("http.tls_cert", "http.tls_key")
	needs("http.tls_key", "http.tls_cert")

	if strings.HasPrefix(c.Notify.SMTP, "smtps://") && (c.Notify.TLS == "starttls" || c.Notify.TLS == "none") {
		l.mistake("notify.tls", l.origin["notify.tls"], "found %q, but notify.smtp is an smtps:// URL; use auto or tls", c.Notify.TLS)
	}
	// Printed settings that are saved as the file must not make the mask the admin token.
	for _, s := range c.settings() {
		if s.form.conceal != nil && strings.Contains(s.field.String(), mask) {
			l.mistake(s.key, l.origin[s.key], "found the mask %s that config print shows; put the real secret in its place", mask)
		}
	}
}

func lookup(environ []string, name string) string {
	for _, pair := range slices.Backward(environ) {
		if value, ok := strings.CutPrefix(pair, name+"="); ok {
			return value
		}
	}
	return ""
}

func defaultDataDir(environ []string) string {
	if _, err := os.Stat(systemDataDir); err == nil || os.Geteuid() == 0 {
		return systemDataDir
	}
	return userDataDir(environ)
}

// userDataDir follows the XDG base directory specification, which ignores relative paths.
func userDataDir(environ []string) string {
	if dir := lookup(environ, "XDG_DATA_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "mailkeep")
	}
	if home := lookup(environ, "HOME"); home != "" {
		return filepath.Join(home, ".local", "share", "mailkeep")
	}
	return systemDataDir
}
