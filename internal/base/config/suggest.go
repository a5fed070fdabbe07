package config

import "strings"

// unknown words the mistake of a name that is none of the known ones. All of
// them start with prefix, which therefore says nothing about likeness.
func unknown(name, prefix string, known []string) string {
	plain := func(s string) string {
		return strings.NewReplacer(".", "_", "-", "_").Replace(strings.ToLower(strings.TrimPrefix(s, prefix)))
	}
	if match := closest(plain(name), known, plain); match != "" {
		return "no such setting; did you mean " + match + "?"
	}
	return "no such setting; mailkeep config print lists them all"
}

// closest prefers a slip of the keyboard, then a name that was cut short or
// put in the wrong section.
func closest(name string, known []string, plain func(string) string) string {
	const maxName = 100
	if len(name) > maxName {
		return ""
	}
	best, bestDistance := "", 2+len(name)/6
	for _, candidate := range known {
		if d := editDistance(name, plain(candidate)); d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	if best != "" {
		return best
	}
	for rest := name; rest != ""; _, rest, _ = strings.Cut(rest, "_") {
		for _, candidate := range known {
			if p := plain(candidate); strings.Contains("_"+p+"_", "_"+rest+"_") || strings.HasPrefix(rest, p+"_") {
				return candidate
			}
		}
	}
	return ""
}

// editDistance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-2][j-2])
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
