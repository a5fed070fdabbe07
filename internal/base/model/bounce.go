package model

// Bounce is what Postfix reports of a message that it could not deliver.
type Bounce struct {
	// Trace and QueueID are those of that message. Either leads to its send record.
	Trace   string `json:"trace,omitempty"`
	QueueID string `json:"queue_id,omitempty"`
	// Unknown are the recipients that do not exist.
	Unknown []string `json:"unknown,omitempty"`
}
