package testenv

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// run runs one of Postfix's commands on this instance, as root if as is nil.
func (p *Postfix) run(as *syscall.Credential, stdin, program string, args ...string) (string, error) {
	path, err := findProgram(program)
	if err != nil {
		return "", err
	}
	var stderr bytes.Buffer
	cmd := exec.Command(path, args...)
	cmd.Env = append(os.Environ(), "MAIL_CONFIG="+p.path("etc"))
	cmd.Dir, cmd.SysProcAttr = p.dir, &syscall.SysProcAttr{Credential: as}
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", program, err, &stderr)
	}
	return string(output), nil
}

// Run runs a command such as postsuper or postcat on this instance, and returns its output.
func (p *Postfix) Run(tb testing.TB, program string, args ...string) string {
	tb.Helper()
	output, err := p.run(nil, "", program, args...)
	if err != nil {
		tb.Fatal(err)
	}
	return output
}

// Sendmail submits a message as a local program does, to be filtered by non_smtpd_milters.
func (p *Postfix) Sendmail(tb testing.TB, from string, to []string, message string) {
	tb.Helper()
	p.SendmailAs(tb, 0, from, to, message)
}

// SendmailAs is Sendmail for a program that runs under the given uid.
func (p *Postfix) SendmailAs(tb testing.TB, uid int, from string, to []string, message string) {
	tb.Helper()
	// With the queue's own group, postdrop needs no privilege and so takes MAIL_CONFIG.
	as := &syscall.Credential{Uid: uint32(uid), Gid: uint32(p.postdropGID)}
	args := append([]string{"-i", "-f", cmp.Or(from, "<>"), "--"}, to...)
	if _, err := p.run(as, message, "sendmail", args...); err != nil {
		tb.Fatal(err)
	}
}
