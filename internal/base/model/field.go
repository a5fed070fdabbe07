package model

// The fields of a message that a badword can look at.
const (
	TextField       = "text" // all that a reader sees
	SubjectField    = "subject"
	BodyField       = "body"
	FromField       = "from"
	LinkField       = "link"       // each whole URL
	AttachmentField = "attachment" // each file name
	// HeaderFieldPrefix is followed by the name of a header, in lower case.
	HeaderFieldPrefix = "header:"
)
