package model

// Signal is the operator's settings for one built-in check.
type Signal struct {
	ID     int64   `db:"id,readonly" json:"id"`
	Name   string  `db:"name" json:"name"`
	Status Flag    `db:"status" json:"status"`
	Shadow Flag    `db:"shadow" json:"shadow"`
	Score  float64 `db:"score" json:"score"`
	// Threshold and Window are for the signals about conduct, which throttle instead of scoring.
	Threshold int    `db:"threshold" json:"threshold"`
	Window    string `db:"window_text" json:"window"`
	RuleUse
	UpdatedAt Time `db:"updated_at" json:"updated_at"`
}
