package config

import "time"

// Queue concerns the mail that mailkeep puts in Postfix's hold queue.
type Queue struct {
	Socket      string        `key:"socket" help:"Where queue-helper listens, such as /run/mailkeep-queue.sock. Unset, held mail is only listed, with the commands to run."`
	DeleteAfter time.Duration `key:"delete_after" default:"0s" form:"delay" help:"Mail that has been on hold this long is deleted. With 0s it waits for you."`
	Retention   time.Duration `key:"retention" default:"30d" form:"retention" help:"How long the record of a message is kept after it was last seen on hold."`
}
