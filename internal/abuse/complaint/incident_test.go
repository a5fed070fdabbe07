package complaint

import (
	"slices"
	"testing"

	"github.com/mailkeep/mailkeep/internal/abuse/desk"
)

func TestClassify(t *testing.T) {
	for _, c := range []struct{ feedbackType, category, want string }{
		{"abuse", "", "SPAM ABUSE"},
		{"abuse", "messaging/spam", "SPAM ABUSE"},
		{"fraud", "content/phishing", "PHISING_WEBSITE ABUSE"},
		{"virus", "", "MALWARE_INFECTION ABUSE"},
		{"opt-out", "", "FEEDBACK_LOOP INFO"},
		{"auth-failure", "", "INFORMATIONAL INFO"},
		{"other", "connection/login_attack", "LOGIN_ATTACK ABUSE"},
		{"other", "activity/loginattack", "LOGIN_ATTACK ABUSE"},
		{"other", "reputation/blocklist", "RBL_LISTED INFO"},
		{"other", "content/new", "DEFAULT ABUSE"},
	} {
		if class, kind := classify(c.feedbackType, c.category); class+" "+kind != c.want || !slices.Contains(desk.Classes(), class) {
			t.Errorf("%+v: got %s %s", c, class, kind)
		}
	}
	for _, c := range categories {
		if !slices.Contains(desk.Classes(), c.class) {
			t.Errorf("the desk has no class %s", c.class)
		}
	}
}
