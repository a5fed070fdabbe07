package mailbox

import (
	"path/filepath"
	"slices"
	"strings"
)

// junkFolders are the names that common mail programs give to Junk and Trash, as Dovecot writes them to disk.
var junkFolders = []string{
	"junk", "junk e-mail", "junk email", "junk-e-mail", "junk mail", "bulk mail", "spam", "spamverdacht",
	"courrier ind&aok-sirable", "ind&aok-sirables", "correo no deseado", "posta indesiderata", "ongewenste e-mail",
	"trash", "deleted items", "deleted messages", "papierkorb", "gel&apy-schte elemente", "corbeille", "papelera", "cestino", "prullenbak",
}

// InJunkFolder reports whether an item lies in a folder below root whose mail its owner did not want.
func InJunkFolder(root, name string) bool {
	below, err := filepath.Rel(root, name)
	if err != nil || strings.HasPrefix(below, "..") { // root is the mbox itself
		return false
	}
	folders := strings.FieldsFunc(strings.ToLower(below), func(r rune) bool { return r == filepath.Separator || r == '#' })
	return slices.ContainsFunc(folders, func(folder string) bool {
		names := []string{strings.TrimSuffix(strings.TrimSuffix(folder, ".mbox"), ".sbd")}
		if strings.HasPrefix(folder, ".") { // in a Maildir, .INBOX.Junk is Junk inside INBOX
			names = strings.Split(folder, ".")
		}
		return slices.ContainsFunc(names, func(name string) bool { return slices.Contains(junkFolders, name) })
	})
}

// IsDeleted reports whether a Maildir's file is marked as deleted. Some mail programs
// leave such a file behind when they move a message to Junk.
func IsDeleted(name string) bool {
	_, flags, _ := strings.Cut(filepath.Base(name), ":2,")
	return strings.Contains(flags, "T")
}
