package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

const (
	mask           = "********"
	minTokenLength = 6
)

var (
	passwordAsPort  = regexp.MustCompile(`^(\w+://[^:/\[]*:)\d*[^\d/?].*`) // a URL that lacks its @HOST
	secretParameter = regexp.MustCompile(`(?i)([\w-]*(?:pass|pwd|secret|token|key|auth|sig)[\w-]*=)[^&]*`)
)

func maskAll(secret string) string {
	if secret == "" {
		return ""
	}
	return mask
}

// maskURL hides the password of a URL and parameters that are named like
// secrets. It works on the text, because a URL is often refused precisely for
// a character in its password.
func maskURL(text string) string {
	if at := strings.LastIndexByte(text, '@'); at >= 0 {
		start := 0
		if scheme, _, ok := strings.Cut(text[:at], "://"); ok && !strings.Contains(scheme, ":") {
			start = len(scheme) + len("://")
		}
		login := text[start:at]
		switch user, _, hasPassword := strings.Cut(login, ":"); {
		case secretParameter.MatchString(login):
			return text[:start] + mask // the @ may be inside a parameter
		case hasPassword:
			login = user + ":" + mask
		case !strings.HasPrefix(text, "mysql://"):
			login = mask // elsewhere a lone name tends to be a token
		}
		text = text[:start] + login + text[at:]
	} else {
		text = passwordAsPort.ReplaceAllString(text, "${1}"+mask)
	}
	return secretParameter.ReplaceAllString(text, "${1}"+mask)
}

func parseAdminToken(text string) (string, error) {
	switch {
	case text != "" && len(text) < minTokenLength:
		return "", fmt.Errorf("use at least %d characters", minTokenLength)
	case strings.ContainsFunc(text, unicode.IsSpace):
		return "", errors.New("use a token without white space")
	}
	return text, nil
}
