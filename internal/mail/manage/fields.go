package manage

import "github.com/mailkeep/mailkeep/internal/base/input"

// The fields that several kinds of rule have.

func statusSpec() input.Spec {
	return input.Spec{Name: "status", Label: "Turned on", Initial: []string{"1"}, Titles: []string{"active", "enabled"}}
}

func shadowSpec() input.Spec {
	return input.Spec{Name: "shadow", Label: "Shadow rule", Help: "Its hits are logged, and score nothing."}
}

func expirySpec() input.Spec {
	return input.Spec{
		Name: "expires_at", Label: "Expires", Placeholder: "never", Titles: []string{"expires", "expiry"},
		Help: "As YYYY-MM-DD, with a time in UTC if you like. Without one, it never expires.",
	}
}
