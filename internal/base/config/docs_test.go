package config

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the table in docs/configuration.md")

func referenceTable() string {
	var table strings.Builder
	table.WriteString("| Setting | Default | Meaning |\n|---|---|---|\n")
	defaults := declaredDefaults()
	for _, s := range defaults.settings() {
		fallback, meaning := "", strings.ReplaceAll(s.description(), "*", `\*`)
		if s.fallback != "" {
			fallback = "`" + s.fallback + "`"
		}
		if s.flag != "" {
			meaning += " Flag: `--" + s.flag + "`."
		}
		fmt.Fprintf(&table, "| `%s` | %s | %s |\n", s.key, fallback, meaning)
	}
	return table.String()
}

func TestDocsListEverySetting(t *testing.T) {
	const path, marker = "../../../docs/configuration.md", "<!-- Written by: go test ./internal/base/config -update -->\n"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	prose, table, ok := strings.Cut(string(page), marker)
	switch want := referenceTable(); {
	case !ok:
		t.Fatalf("%s lacks the line %s", path, marker)
	case *update:
		if err := os.WriteFile(path, []byte(prose+marker+want), 0o644); err != nil {
			t.Fatal(err)
		}
	case table != want:
		t.Errorf("%s and Config disagree; run: go test ./internal/base/config -update", path)
	}
}
