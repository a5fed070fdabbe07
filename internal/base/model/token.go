package model

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

const maskPrefix = "***"

// MaskToken returns what is shown in place of an application's token. It tells tokens
// apart, and can be given wherever the operator would give the token.
func MaskToken(token string) string {
	return fmt.Sprintf("%s%.6x", maskPrefix, sha256.Sum256([]byte(token)))
}

// IsMask reports whether text has the form that MaskToken returns.
func IsMask(text string) bool {
	digits, masked := strings.CutPrefix(text, maskPrefix)
	return masked && len(digits) == 12 && strings.Trim(digits, "0123456789abcdef") == ""
}
