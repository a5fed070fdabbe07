// Package spelling finds the setting, field or parameter that a mistyped name stands for.
package spelling

import "strings"

// Nearest returns the known name that was probably meant, or "". It prefers a slip
// of the keyboard, then a name that was cut short or has a word too many.
func Nearest(name string, known []string) string {
	const maxName = 100
	if len(name) > maxName {
		return ""
	}
	name = plain(name)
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

func plain(name string) string {
	return strings.NewReplacer(".", "_", "-", "_").Replace(strings.ToLower(name))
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
