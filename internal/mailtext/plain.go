package mailtext

import "github.com/mailkeep/mailkeep/internal/mimetree"

func plainText(_ *mimetree.Entity, text string) string { return text }
