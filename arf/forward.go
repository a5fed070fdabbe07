package arf

import (
	"regexp"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/base/mimetree"
)

// traceHeader is the field that mailkeep adds to a login's mail. Its value has traceLength characters.
const (
	traceHeader = "X-Mailkeep-Trace"
	traceLength = 26
)

// Mail programs mark replies and forwards in their user's language. A gateway may put a [tag] first.
const subjectStart = `(?i)^(?:\[[^\]]{1,12}\]\s*)?`

var (
	replySubject   = regexp.MustCompile(subjectStart + `(?:re|aw|sv|antw|r|rif|res|odp|ynt|vá|отв|回复|回覆|答复)\s*(?:\[\d+\])?\s*[:：]`)
	forwardSubject = regexp.MustCompile(subjectStart + `\[?(?:fwd?|wg|tr|rv|enc|i|vs|vb|pd|doorst|转发|轉寄)\s*[:：]`)
	machineSubject = regexp.MustCompile(subjectStart + `(?:undeliver|unzustellbar|non remis|returned mail|failure notice|` +
		`(?:mail |message )?delivery (?:status|fail|has failed|notif|report|delay)|warning: (?:could not send|message)|` +
		`(?:read|not read|delivered|gelesen|lu) ?:|(?:read|return|delivery) receipt|` +
		`auto(?:matic|mated)?[ -]?(?:reply|response)|auto:|automatische antwort|réponse automatique|out of (?:the )?office|abwesen)`)
	// machineWords are those of bounces and absence notes that carry none of the usual marks.
	machineWords = regexp.MustCompile(`(?i)(?:message|mail)s?\b[^.]{0,80}\b(?:not|n[’']t|never) (?:been |be )?delivered|` +
		`(?:unable|n[’']t able|not able|failed) to deliver|delivery (?:has )?failed|permanent (?:fatal )?error|user unknown|` +
		`\b[45]\d\d[ -]#?[45]\.\d\.\d|diagnostic-code:|out of (?:the )?office|this is an automat\w+ (?:reply|response)`)
	attribution  = regexp.MustCompile(`(?im)(?:wrote|writes|schrieb.*|a écrit ?|escribió|schreef.*):$`)
	forwardWords = regexp.MustCompile(`(?i)forward|weitergeleitet|transféré|reenviado|doorgestuurd|headers?\b`)
	statedType   = regexp.MustCompile(`(?im)^Feedback-Type: *([a-z-]+)`)
)

// answerReason says why a mail only answers another, or is empty.
func answerReason(h mimetree.Header, in enclosures) string {
	subject := subjectOf(h)
	// Forwards have In-Reply-To as well.
	answers := h.Get("In-Reply-To") != "" || attribution.MatchString(in.ownWords())
	passesOn := forwardSubject.MatchString(subject) || len(in.messages) > 0 || forwardWords.MatchString(in.ownWords()) || complains(subject)
	switch {
	case machineSubject.MatchString(subject):
		return "a delivery notice or an automatic reply, not a complaint"
	case complains(in.ownWords()) && !spamCopSubject.MatchString(subject): // perhaps the desk has asked for the headers
		return ""
	case replySubject.MatchString(subject), answers && !passesOn:
		return "a reply, not a complaint"
	}
	return ""
}

// isFromMachine goes by more marks than isAutoReply, since reports may have these and a person's mail does not.
func isFromMachine(h mimetree.Header) bool {
	submitted := strings.ToLower(firstWord(h.Get("Auto-Submitted")))
	return submitted != "" && submitted != "no" || isAutoReply(h) || h.Get("Return-Path") == "<>" ||
		strings.Contains(strings.ToLower(h.Get("From")), "mailer-daemon") || machineSubject.MatchString(subjectOf(h))
}

// parseForward reads a person's forward of the message that has the header original.
func parseForward(h mimetree.Header, ownWords string, original mimetree.Header) Report {
	switch said := ownSubject(h, original) + "\n" + ownWords; {
	case isFromMachine(h), machineWords.MatchString(ownWords):
		return unreadable("a delivery notice or an automatic reply, not a complaint")
	case isQuestion(said):
		return unreadable("a question, not a complaint")
	}
	r := Report{RecognizedAs: Forward, FeedbackType: "abuse", Inferred: []string{"feedback_type"}}
	r.Details = r.statedFields()
	r.infer(withWholeTrace(original))
	return r
}

// ownSubject returns the subject of a forward, without that of the forwarded message.
func ownSubject(h, original mimetree.Header) string {
	subject, quoted := subjectOf(h), subjectOf(original)
	if quoted == "" || !strings.Contains(subject, quoted) {
		if forwardSubject.MatchString(subject) { // the quoted one may be cut, wrapped or missing
			return ""
		}
		return subject
	}
	return strings.Replace(subject, quoted, "", 1)
}

// parseInline reads a forward that quotes the header of our message in its text.
func parseInline(h mimetree.Header, in enclosures) Report {
	// Somebody may name the field alone only to ask about it.
	isMeant := forwardSubject.MatchString(subjectOf(h)) || complains(subjectOf(h)+"\n"+in.ownWords())
	for _, q := range in.texts {
		at := slices.IndexFunc(q.headers, func(quoted mimetree.Header) bool {
			return quoted.Get(traceHeader) != "" && (isMeant || isWholeHeader(quoted))
		})
		if at < 0 {
			continue
		}
		// What stands between the writer's words and our header may be a bounce or a report that is passed on.
		between := opening(strings.Join(q.prose[1:at+1], ""))
		isNotice := func(outer mimetree.Header) bool {
			return isFromMachine(outer) && subjectOf(outer) != subjectOf(q.headers[at])
		}
		if slices.ContainsFunc(q.headers[:at], isNotice) || machineWords.MatchString(between) {
			return unreadable("a forwarded delivery notice or automatic reply, not a complaint")
		}
		r := parseForward(h, in.ownWords(), q.headers[at])
		if stated := statedType.FindStringSubmatch(q.prose[0] + between); stated != nil && r.isComplaint() {
			r.FeedbackType = strings.ToLower(stated[1])
			r.Details = "feedback-type: " + r.FeedbackType
		}
		return r
	}
	return Report{}
}

func isWholeHeader(h mimetree.Header) bool {
	return h.Get("From")+h.Get("To")+h.Get("Subject")+h.Get("Received")+h.Get("Message-ID") != ""
}

// withWholeTrace mends a trace that was wrapped or put in lower case, or that has run into the text below it.
func withWholeTrace(h mimetree.Header) mimetree.Header {
	pieces := words(h.Get(traceHeader))
	trace := ""
	for _, piece := range pieces {
		if trace += piece; len(trace) >= traceLength {
			break
		}
	}
	if len(trace) != traceLength {
		trace = first(pieces)
	} else {
		trace = strings.ToUpper(trace) // as it was issued
	}
	if trace == "" {
		return h
	}
	return append(mimetree.Header(traceHeader+": "+trace+"\n"), h...)
}
