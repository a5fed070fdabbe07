package check

import (
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// The starter rules whose names begin with pageRulePrefix find what any web page has: scripts,
// handlers and forms. That is odd in a mail's body, but a secure-mail envelope or a test report
// has them all, so in attachments they share maxPageScore.
const (
	pageRulePrefix = "page_"
	maxPageScore   = 5.0
)

func capPageRules(hits []model.Hit) {
	left := maxPageScore
	for i, hit := range hits {
		attached := strings.HasPrefix(strings.TrimPrefix(hit.Place, "attached message: "), "attachment ")
		if attached && hit.Type != model.BadwordThreat && strings.HasPrefix(hit.Name, pageRulePrefix) {
			hits[i].Score = min(hit.Score, left)
			left -= hits[i].Score
		}
	}
}
