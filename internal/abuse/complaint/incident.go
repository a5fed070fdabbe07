package complaint

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/arf"
	"github.com/mailkeep/mailkeep/internal/abuse/desk"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// act draws the consequences of a report. send is zero if it is not traced.
func (s *Service) act(ctx context.Context, tx *store.Store, c store.Complaint, send model.Send) error {
	if c.FeedbackType == "not-spam" { // praise needs no ticket
		return nil
	}
	if isForward(c) && send.ID == 0 { // only its trace header said that the mail was ours
		return nil
	}
	incident, err := incidentOf(c, send)
	if err != nil || incident.IP+incident.Domain+incident.Login == "" { // a ticket would be about nobody
		return err
	}
	return s.file(ctx, tx, c, incident)
}

// information is what the owner of a ticket reads. It leaves out who complained.
type information struct {
	FeedbackType string   `json:"feedback_type"`
	Category     string   `json:"category,omitempty"`
	Sender       string   `json:"original_mail_from,omitempty"`
	MessageID    string   `json:"message_id,omitempty"`
	QueueID      string   `json:"queue_id,omitempty"`
	ClientIP     string   `json:"client_ip,omitempty"`
	Domains      []string `json:"reported_domains,omitempty"`
	Findings     string   `json:"findings,omitempty"`
}

func incidentOf(c store.Complaint, send model.Send) (desk.Incident, error) {
	about, err := model.NewDocument(information{
		FeedbackType: c.FeedbackType, Category: c.Category, Sender: cmp.Or(send.Sender, c.OriginalMailFrom),
		MessageID: c.MessageID, QueueID: send.QueueID, ClientIP: send.IP, Domains: c.ReportedDomains, Findings: findings(c),
	})
	// The reporter's domain only: a report may come from the complainant in person.
	provider := c.Reporter[strings.LastIndexByte(c.Reporter, '@')+1:]
	incident := desk.Incident{
		Source: cmp.Or(strings.ToLower(provider), c.UserAgent, "feedback report"), IP: cmp.Or(c.SourceIP, send.IP),
		Timestamp: cmp.Or(send.CreatedAt, c.ArrivalDate, c.CreatedAt).Time, Information: string(about),
		Observed: bool(c.Observed), ComplaintID: c.ID, Sender: c.Reporter, Subject: c.Subject,
	}
	incident.Class, incident.Type = classify(c.FeedbackType, c.Category)
	// A hijacked sender writes in any domain's name, and is still one case.
	if sender := send.SentBy(); sender.IsKnown() {
		incident.Blame(sender)
	} else if len(c.ReportedDomains) > 0 {
		incident.Domain = c.ReportedDomains[0]
	}
	return incident, err
}

// findings returns the columns of a table's row, such as the port. The details of other formats may name the complainant.
func findings(c store.Complaint) string {
	if c.RecognizedAs != string(arf.CSV) {
		return ""
	}
	return c.Details
}

const info, abuse = store.InfoType, store.AbuseType

// categories maps a word of an XARF category, written without separators, to a
// class and a type. The first that fits counts.
var categories = []struct{ word, class, kind string }{
	{"openservice", "INFORMATIONAL", info},
	{"spamtrap", "SPAMTRAP", abuse},
	{"spamvertis", "SPAMVERTISED_WEBSITE", abuse},
	{"copyright", "COPYRIGHT_INFRINGEMENT", abuse},
	{"trademark", "NOTICE_AND_TAKEDOWN_REQUEST", abuse},
	{"brand", "NOTICE_AND_TAKEDOWN_REQUEST", abuse},
	{"csam", "NOTICE_AND_TAKEDOWN_REQUEST", abuse},
	{"childabuse", "NOTICE_AND_TAKEDOWN_REQUEST", abuse},
	{"botnet", "BOTNET_INFECTION", abuse},
	{"infected", "MALWARE_INFECTION", abuse},
	{"loginattack", "LOGIN_ATTACK", abuse},
	{"dos", "DDOS_SENDING_SERVER", abuse},
	{"scraping", "HARVESTING", abuse},
	{"compromise", "COMPROMISED_SERVER", abuse},
	{"connection", "HACK_ATTACK", abuse},
	{"portscan", "HACK_ATTACK", abuse},
	{"exploit", "HACK_ATTACK", abuse},
	{"blocklist", "RBL_LISTED", info},
	{"reputation", "INFORMATIONAL", info},
	{"vulnerab", "INFORMATIONAL", info},
}

// classify returns the class and type of a report's incident.
func classify(feedbackType, category string) (class, kind string) {
	if service, found := strings.CutPrefix(category, "open_service/scan_"); found {
		service = strings.ToUpper(service)
		for _, class := range []string{"OPEN_" + service + "_SERVER", "OPEN_" + service, "ACCESSIBLE_" + service} {
			if slices.Contains(desk.Classes(), class) {
				return class, info
			}
		}
	}
	squeezed := strings.NewReplacer("_", "", "-", "", " ", "").Replace(category)
	for _, c := range categories {
		if strings.Contains(squeezed, c.word) {
			return c.class, c.kind
		}
	}
	switch {
	case feedbackType == "abuse":
		return "SPAM", abuse
	case feedbackType == "fraud":
		return "PHISING_WEBSITE", abuse
	case feedbackType == "virus":
		return "MALWARE_INFECTION", abuse
	case feedbackType == "auth-failure", feedbackType == "dkim":
		return "INFORMATIONAL", info
	case category != "":
		return "DEFAULT", abuse
	}
	return "FEEDBACK_LOOP", info
}
