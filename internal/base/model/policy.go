package model

// Party is the side of a message that a policy's match is compared with.
type Party string

// The parties. Of two policies that are equally specific, the one whose party stands first here wins.
const (
	RecipientParty Party = "recipient"
	LoginParty     Party = "login"
	SenderParty    Party = "sender"
)

// The modes.
const (
	Enforce = "enforce"
	Observe = "observe" // verdicts are logged, and all mail passes
)

// Policy overrides settings for the mail of a recipient, a login or a sender.
// A nil field is left to a less specific policy, or to the configuration.
type Policy struct {
	ID         int64      `db:"id,readonly" json:"id"`
	Match      string     `db:"match_value" json:"match"` // an address, a domain, a login or *
	AppliesTo  Party      `db:"applies_to" json:"applies_to"`
	Directions Directions `db:"directions" json:"direction"`

	Mode            *string  `db:"mode" json:"mode"`
	ScoreTag        *float64 `db:"score_tag" json:"score_tag"` // here and below, 0 is off
	ScoreQuarantine *float64 `db:"score_quarantine" json:"score_quarantine"`
	ScoreReject     *float64 `db:"score_reject" json:"score_reject"`
	Lists           *Flag    `db:"lists" json:"lists"` // 0 lifts list blocks

	// Proven makes a sender's policy hold only where SPF or DKIM proves the From domain.
	Proven    Flag   `db:"proven" json:"proven"`
	Reason    string `db:"reason" json:"reason"`
	Status    Flag   `db:"status" json:"status"`
	CreatedAt Time   `db:"created_at" json:"created_at"`
	UpdatedAt Time   `db:"updated_at" json:"updated_at"`
}
