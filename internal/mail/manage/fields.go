package manage

import (
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/model"
)

// The fields that several kinds of rule have.

func statusSpec() input.Spec {
	return input.Spec{Name: "status", Label: "Turned on", Rare: true, Initial: []string{"1"}, Titles: []string{"active", "enabled"}}
}

func shadowSpec() input.Spec {
	return input.Spec{Name: "shadow", Label: "Shadow rule", Help: "Its hits are logged, and score nothing."}
}

func expirySpec() input.Spec {
	return input.Spec{
		Name: "expires_at", Label: "Expires", Rare: true, Placeholder: "never", Titles: []string{"expires", "expiry"},
		Help: "As YYYY-MM-DD, with a time in UTC if you like. Without one, it never expires.",
	}
}

func directionSpec() input.Spec {
	return input.Spec{
		Name: "direction", Label: "Direction", Rare: true, Titles: []string{"directions"},
		Help:    "The mail that it applies to: from strangers, among your own users, or from them to the outside. None means all.",
		Initial: model.Directions(0).Names(),
		Options: []input.Option{
			{Value: string(model.Incoming), Label: "Incoming"},
			{Value: string(model.Internal), Label: "Internal"},
			{Value: string(model.Outgoing), Label: "Outgoing"},
		},
	}
}

func onlyForSpec() input.Spec {
	return input.Spec{
		Name: "only_for", Label: "Only for", Rare: true, Placeholder: "everyone",
		Help: "One of your mailboxes or domains, whose mail alone it judges.",
	}
}

func reasonSpec() input.Spec {
	return input.Spec{
		Name: "reason", Label: "Reason", Help: "For you and your colleagues. No sender sees it.", Titles: []string{"comment", "note", "description"},
	}
}
