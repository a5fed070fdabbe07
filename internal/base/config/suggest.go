package config

import (
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/spelling"
)

// unknown words the mistake of a name that is none of the known ones. All of
// them start with prefix, which therefore says nothing about likeness.
func unknown(name, prefix string, known []string) string {
	bare := make([]string, len(known))
	for i, setting := range known {
		bare[i] = strings.TrimPrefix(setting, prefix)
	}
	if nearest := spelling.Nearest(strings.TrimPrefix(name, prefix), bare); nearest != "" {
		return "no such setting; did you mean " + known[slices.Index(bare, nearest)] + "?"
	}
	return "no such setting; mailkeep config print lists them all"
}
