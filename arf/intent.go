package arf

import "regexp"

// A person's forward has no Feedback-Type, so their own words have to tell a complaint from a question.
var (
	question = regexp.MustCompile(`[?？](?:\s|$)`)
	// doubt is a question that needs no question mark.
	doubt = regexp.MustCompile(`(?im)(?:\b(?:tell (?:me|us)|know|confirm|check|verify|ask|wonder(?:ing)?|(?:not |un)sure)\s+(?:if|whether)\s+` +
		`(?:(?:this|that|it|the \w*(?:mail|message))\b[^.!?,]{0,30}\b(?:is|was|came|comes)|you (?:really )?sent)|` +
		`(?:^|[,.!] )(?:is this|did you (?:really )?send))\b[^.!?,\n]*`)
	// request has a question mark, and asks only that something be done.
	request = regexp.MustCompile(`(?i)\b(?:can|could|would|will) (?:you|someone|somebody) (?:please |kindly )?` +
		`(?:look into|(?:take|have) a look(?: at)?|take care of|handle|act on|follow up on)(?: this| it| that)?(?:,? please)? ?\?`)
	link      = regexp.MustCompile(`https?://\S+`)
	grievance = regexp.MustCompile(`(?i)spam|junk|abus|phish|scam|fraud|virus|malware|unsolicited|unwanted|complain|\bstop\b|hacked|compromised|` +
		`(?:never|not|n[’']t) (?:sign|ask|subscribe|opt|want|consent)|remove me|unerwünscht|indésirable|no deseado|` +
		`do something|take action|deal with|investigate|block (?:th|it)`)
	// noGrievance has such words and accuses nobody: a greeting, a denial, or a doubt as in "Is this spam?".
	noGrievance = regexp.MustCompile(`(?i)abuse(?:@|[ -](?:team|desk|dep))|(?:\bnot?|n[’']t) (?:an? )?(?:spam|junk|abus|phish|scam|complain)|` +
		`(?:spam|junk) (?:folder|filter)|question (?:about|on) \w+|\b(?:(?:is|was|could|if|whether) (?:this|that|it)|(?:how|where) (?:do|can|should) (?:i|we) report)\b[^.!?]*\?`)
)

func complains(words string) bool {
	return grievance.MatchString(doubt.ReplaceAllString(noGrievance.ReplaceAllString(words, ""), ""))
}

// isQuestion reports whether somebody asks something, and complains of nothing.
func isQuestion(words string) bool {
	words = request.ReplaceAllString(link.ReplaceAllString(words, ""), "")
	return (question.MatchString(words) || doubt.MatchString(words)) && !complains(words)
}
