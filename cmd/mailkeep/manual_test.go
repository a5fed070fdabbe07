package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

// readManual returns the README and each page under docs, by its path from the project's root.
func readManual(t *testing.T) map[string]string {
	t.Helper()
	paths, err := filepath.Glob("../../docs/*.md")
	expect.NoError(t, err)
	pages := map[string]string{}
	for _, path := range append(paths, "../../README.md") {
		content, err := os.ReadFile(path)
		expect.NoError(t, err)
		pages[strings.TrimPrefix(path, "../../")] = string(content)
	}
	return pages
}

func anchors(page string) (all []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

// The package holds the pages and pictures of docs and nothing beside them, so they may link only to each other.
func TestTheManualHasNoDeadLinks(t *testing.T) {
	pages := readManual(t)
	for name, page := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^):]+)\)`).FindAllStringSubmatch(page, -1) {
			file, anchor, _ := strings.Cut(link[1], "#")
			target := name
			if file != "" {
				target = filepath.Join(filepath.Dir(name), file)
			}
			_, statErr := os.Stat("../../" + target)
			isPicture := filepath.Dir(target) == "docs" && filepath.Ext(target) == ".png"
			switch linked, isPage := pages[target]; {
			case statErr != nil, name != "README.md" && (!isPage && !isPicture || target == "README.md"):
				t.Errorf("%s links to %s, which is not in the manual", name, link[1])
			case anchor != "" && !slices.Contains(anchors(linked), anchor):
				t.Errorf("%s links to %s, but there is no such heading", name, link[1])
			}
		}
		if name != "README.md" && name != "docs/README.md" {
			expect.Text(t, pages["docs/README.md"], "]("+filepath.Base(name)+")")
		}
	}
}

func TestTheManualShowsOnlyRealCommandsAndFlags(t *testing.T) {
	shown := regexp.MustCompile("(?m)(?:^|`|\\$ |\\$\\(|sudo |bin/|\\| )mailkeep ([a-z][^`|#;&<>)\"\n]*)")
	code := regexp.MustCompile("(?s)```(?:sh|console)\n.*?```|```.*?```|`[^`\n]+`")
	count := 0
	for name, page := range readManual(t) {
		for _, snippet := range code.FindAllString(page, -1) {
			if strings.HasPrefix(snippet, "```") && !strings.HasPrefix(snippet, "```sh") {
				continue
			}
			for _, line := range shown.FindAllStringSubmatch(snippet, -1) {
				count++
				if unknown := unknownWord(newRootCommand(&environment{}), strings.Fields(line[1])); unknown != "" {
					t.Errorf("%s shows \"mailkeep %s\", but %s is unknown", name, line[1], unknown)
				}
			}
		}
	}
	if count < 50 {
		t.Errorf("only %d commands were found in the manual", count)
	}
}

func unknownWord(root *cobra.Command, words []string) string {
	cmd, rest, err := root.Find(words)
	if err != nil {
		return words[0]
	}
	cmd.InitDefaultHelpFlag()
	for i, word := range rest {
		flag, isFlag := strings.CutPrefix(word, "--")
		flag, _, _ = strings.Cut(flag, "=")
		onlyAGroup := cmd.HasSubCommands() && cmd.ValidateArgs([]string{word}) != nil && cmd.ValidateArgs([]string{word, word}) != nil
		if isFlag && cmd.Flag(flag) == nil || !isFlag && i == 0 && onlyAGroup {
			return word
		}
	}
	return ""
}
