//go:build linux

// Bench measures mailkeep beside Rspamd and Postfix, and prints the table of docs/performance.md.
// Run it from the root of the repository, as "make bench" does.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// A bench is one run of the benchmark.
type bench struct {
	binary string
	seed   uint64
	rounds int

	dir      string // removed at the end
	corpus   []message
	rules    workload
	database string // a data directory with the rules, once a measure has needed it
}

// A measure gives rows of the table.
type measure struct {
	name string
	run  func(*bench, context.Context, *report) error
}

func measures() []measure {
	return []measure{
		{"whole", (*bench).wholeJob},
		{"rspamd", (*bench).besideRspamd},
		{"memory", (*bench).memory},
		{"live", (*bench).liveChanges},
		{"rules", (*bench).moreRules},
		{"import", (*bench).longerImport},
		{"customers", (*bench).manyCustomers},
		{"senders", (*bench).manySenders},
		{"size", (*bench).largerMail},
		{"dns", (*bench).warmDNS},
		{"learning", (*bench).besideBogofilter},
		{"classifier", (*bench).classifierCost},
		{"postfix", (*bench).behindPostfix},
	}
}

func main() {
	log.SetFlags(log.Ltime)
	if err := run(); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run() error {
	var names []string
	for _, m := range measures() {
		names = append(names, m.name)
	}
	var b bench
	flag.StringVar(&b.binary, "mailkeep", "./mailkeep", "the `binary` to measure")
	flag.Uint64Var(&b.seed, "seed", 1, "the seed of the rules")
	flag.IntVar(&b.rounds, "rounds", 5, "the number of interleaved runs behind each median")
	only := flag.String("only", strings.Join(names, ","), "the `measures` to run")
	update := flag.Bool("update", false, "write the results into "+resultsPage)
	floor := flag.String("floor", "", "only serve a milter with no policy at this `address`")
	flag.Parse()
	if *floor != "" {
		return serveFloor(*floor)
	}
	chosen := strings.Split(*only, ",")
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no measure %q; choose from %s", name, strings.Join(names, ", "))
		}
	}
	if b.rounds < 1 {
		return errors.New("-rounds must be at least 1")
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var err error
	if b.corpus, err = loadCorpus(ctx); err != nil {
		return err
	}
	if b.dir, err = os.MkdirTemp("", "mailkeep-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if err := os.Chmod(b.dir, 0o755); err != nil { // Rspamd runs as a user of its own
		return err
	}
	if b.rules, err = writeWorkload(filepath.Join(b.dir, "rules"), b.corpus, b.seed, 1); err != nil {
		return err
	}

	results := report{setting: b.describe()}
	var failures error
	for _, m := range measures() {
		if slices.Contains(chosen, m.name) && ctx.Err() == nil {
			log.Println("measuring:", m.name)
			if err := m.run(&b, ctx, &results); err != nil {
				log.Println("failed:", err)
				failures = errors.Join(failures, fmt.Errorf("%s: %w", m.name, err))
			}
		}
	}
	fmt.Print("\n", results.markdown())
	if failures = errors.Join(failures, ctx.Err()); failures != nil || !*update {
		return failures
	}
	return results.writeInto(resultsPage)
}
