package doctor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// postfix holds the settings as postconf gives them, so that defaults, continued lines
// and $names mean just what they mean to Postfix.
type postfix struct {
	dir      string
	main     map[string]string
	services []service
	// sharesMilters is set if main.cf writes non_smtpd_milters with $smtpd_milters.
	sharesMilters bool
}

// service is an entry of master.cf.
type service struct {
	name, kind, command string
	chrooted            bool
	overrides           map[string]string
}

// setting is a parameter as one service sees it.
type setting struct {
	name, value string
	service     string // that overrides main.cf, if one does
}

func readPostfix(ctx context.Context, dir string) (*postfix, error) {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		dir = filepath.Dir(dir) // main.cf itself was named
	}
	main, err := postconf(ctx, dir, "-x")
	if err != nil {
		return nil, err
	}
	p := &postfix{dir: dir, main: map[string]string{}}
	for _, line := range main {
		p.main[line.key] = line.value
	}
	written, err := postconf(ctx, dir, "non_smtpd_milters")
	if err != nil {
		return nil, err
	}
	p.sharesMilters = len(written) == 1 && strings.Contains(written[0].value, "smtpd_milters")
	if dir == "" {
		p.dir = p.main["config_directory"]
	}
	if _, err := os.Stat(filepath.Join(p.dir, masterCF)); errors.Is(err, os.ErrNotExist) {
		return p, nil
	}
	fields, err := postconf(ctx, dir, "-F")
	if err != nil {
		return nil, err
	}
	for _, field := range fields {
		switch s, name := p.serviceOf(field.key); name {
		case "chroot":
			s.chrooted = field.value == "y" || field.value == "-" && p.main["compatibility_level"] == "0"
		case "command":
			s.command, _, _ = strings.Cut(field.value, " ")
		}
	}
	overrides, err := postconf(ctx, dir, "-Px")
	for _, override := range overrides {
		s, name := p.serviceOf(override.key)
		s.overrides[name] = override.value
	}
	return p, err
}

// serviceOf splits a key such as submission/inet/chroot, and adds the service if it is new.
func (p *postfix) serviceOf(key string) (_ *service, field string) {
	rest, field := filepath.Split(key)
	name, kind := filepath.Split(strings.TrimSuffix(rest, "/"))
	name = strings.TrimSuffix(name, "/")
	i := slices.IndexFunc(p.services, func(s service) bool { return s.name == name && s.kind == kind })
	if i < 0 {
		i, p.services = len(p.services), append(p.services, service{name: name, kind: kind, overrides: map[string]string{}})
	}
	return &p.services[i], field
}

type assignment struct{ key, value string }

func postconf(ctx context.Context, dir string, args ...string) (lines []assignment, _ error) {
	program, err := exec.LookPath("postconf")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/postconf") // only root has that directory in PATH
	}
	if err != nil {
		return nil, errors.New("postconf is not installed; run this where Postfix is")
	}
	if dir != "" {
		args = append([]string{"-c", dir}, args...)
	}
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if _, reason, fatal := strings.Cut(complaint.String(), "fatal: "); fatal {
		err = errors.New(strings.TrimSpace(reason))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read Postfix's settings: %w", err)
	}
	for line := range strings.Lines(string(out)) {
		if key, value, found := strings.Cut(line, " ="); found {
			lines = append(lines, assignment{key, strings.TrimSpace(value)})
		}
	}
	return lines, nil
}

// running returns the services that run a command. Without a master.cf, it assumes a plain one.
func (p *postfix) running(command string) []service {
	if len(p.services) == 0 {
		return []service{{name: command, command: command}}
	}
	return slices.DeleteFunc(slices.Clone(p.services), func(s service) bool { return s.command != command })
}

func (p *postfix) global(name string) setting { return setting{name: name, value: p.main[name]} }

func (p *postfix) seenBy(s service, name string) setting {
	if value, overridden := s.overrides[name]; overridden {
		return setting{name: name, value: value, service: s.name}
	}
	return p.global(name)
}

// items splits a list at commas and spaces. What stands in braces stays one item.
func (s setting) items() []string {
	depth := 0
	return strings.FieldsFunc(s.value, func(r rune) bool {
		switch r {
		case '{':
			depth++
		case '}':
			depth--
		}
		return depth <= 0 && (r == ',' || unicode.IsSpace(r))
	})
}

func (s setting) has(item string) bool {
	return slices.ContainsFunc(s.items(), func(have string) bool { return strings.EqualFold(have, item) })
}

func (s setting) number() int64 {
	n, _ := strconv.ParseInt(s.value, 10, 64) // Postfix does not start with anything else
	return n
}

func (s setting) fix(value string) Fix {
	switch {
	case s.service == "":
		return Fix{File: mainCF, Lines: []string{strings.TrimSpace(s.name + " = " + value)}}
	case strings.Contains(value, " "):
		return Fix{File: masterCF, Service: s.service, Lines: []string{fmt.Sprintf("  -o { %s = %s }", s.name, value)}}
	}
	return Fix{File: masterCF, Service: s.service, Lines: []string{"  -o " + s.name + "=" + value}}
}
