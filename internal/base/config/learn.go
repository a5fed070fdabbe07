package config

import "time"

// Learn bounds what the classifier keeps of the mail that it is taught.
type Learn struct {
	MaxSamples int           `key:"max_samples" default:"5000" help:"How many samples of spam are kept, and how many of good mail. The oldest go first. The classifier needs 100 of each."`
	Retention  time.Duration `key:"retention" default:"730d" form:"retention" help:"How long a sample is kept after it was taught."`
}
