// Package doctor reads Postfix's settings, and names what keeps mailkeep from working.
// It changes nothing.
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/mailkeep/mailkeep/internal/base/config"
)

// Severity says how much a finding matters.
type Severity string

// The severities, worst first.
const (
	Error   Severity = "error"   // SMTP mail does not reach mailkeep
	Warning Severity = "warning" // a feature is off, or works wrongly
	Note    Severity = "note"
)

// The files in which a finding is mended.
const (
	mainCF   = "main.cf"
	masterCF = "master.cf"
	ourFile  = "mailkeep.toml"
)

// Finding is one thing to mend or to know.
type Finding struct {
	Severity Severity `json:"severity"`
	Setting  string   `json:"setting"`
	Problem  string   `json:"problem"`
	Fixes    []Fix    `json:"fixes,omitempty"`
}

// Fix is what to write in one file.
type Fix struct {
	File string `json:"file"`
	// Service is the entry of master.cf under which the lines go, if they go under one.
	Service string   `json:"service,omitempty"`
	Lines   []string `json:"lines"`
}

// Report is the result of an examination.
type Report struct {
	// Filtered is false if some SMTP mail does not reach mailkeep.
	Filtered bool      `json:"filtered"`
	Findings []Finding `json:"findings"`
	// Site holds the lines for mailkeep's settings that Postfix's own imply.
	Site []string `json:"site"`
}

// examination gathers the findings about one Postfix.
type examination struct {
	*postfix
	config   config.Config
	mailkeep milterAddress
	findings []Finding
}

// Examine reads the Postfix whose main.cf is in dir, or the default one if dir is empty.
func Examine(ctx context.Context, dir string, cfg config.Config) (Report, error) {
	settings, err := readPostfix(ctx, dir)
	if err != nil {
		return Report{}, err
	}
	e := examination{postfix: settings, config: cfg, mailkeep: listenAddress(cfg.Milter.Listen), findings: []Finding{}}
	e.checkSMTP()
	e.checkLocalMail()
	e.checkBounces()
	e.checkProtocol()
	e.checkLimits()
	site := e.checkSite()

	order := []Severity{Error, Warning, Note}
	slices.SortStableFunc(e.findings, func(a, b Finding) int {
		return cmp.Compare(slices.Index(order, a.Severity), slices.Index(order, b.Severity))
	})
	unfiltered := slices.ContainsFunc(e.findings, func(f Finding) bool { return f.Severity == Error })
	return Report{Filtered: !unfiltered, Findings: e.findings, Site: site}, nil
}

// add names a problem once, however many services inherit it from main.cf.
func (e *examination) add(severity Severity, setting, problem string, fixes ...Fix) {
	if !slices.ContainsFunc(e.findings, func(f Finding) bool { return f.Setting == setting && f.Problem == problem }) {
		e.findings = append(e.findings, Finding{Severity: severity, Setting: setting, Problem: problem, Fixes: fixes})
	}
}

// mend reports a problem with a setting, to be mended in the file that gives it its value.
func (e *examination) mend(severity Severity, s setting, rightValue, problem string, args ...any) {
	problem = fmt.Sprintf(problem, args...)
	if s.service != "" {
		problem = fmt.Sprintf("The service %s in master.cf sets this for itself. %s", s.service, problem)
	}
	e.add(severity, s.name, problem, s.fix(rightValue))
}
