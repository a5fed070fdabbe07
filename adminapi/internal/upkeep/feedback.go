package upkeep

import (
	"fmt"
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/abuse/complaint"
	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func feedback(s *complaint.Service) endpoint {
	return endpoint{
		noun: "Feedback",
		list: listing(s.List, asIs),
		get:  getFeedback(s), mayGet: complaint.MayGet,
		post: postFeedback(s), mayPost: access.Actor.MayReport, raw: true,
		erase: deleting(s.Delete),
	}
}

func reportedHosts(s *hostreport.Service) endpoint {
	return endpoint{noun: "Reported host", list: listing(s.Hosts, asIs), get: getting(s.Host, asIs), put: updating(s.Decide)}
}

func postFeedback(s *complaint.Service) handler {
	recorded := done(openapi.Of[complaint.Receipt]())
	h := handler{body: rawMessage(), replies: map[int]openapi.Content{http.StatusCreated: recorded, http.StatusOK: recorded}}
	h.serve = func(c *call) error {
		raw, err := c.BodyUpTo(s.Config.Milter.MaxMessageSize)
		if err != nil {
			return err
		}
		receipt, err := s.Submit(c.Context(), c.Actor, complaint.ByAPI, raw)
		switch {
		case err != nil:
			return err
		case receipt.Duplicate:
			return c.succeed(http.StatusOK, "Feedback already recorded", receipt)
		}
		return c.succeed(http.StatusCreated, "Feedback recorded successfully", receipt)
	}
	return h
}

// filingView has the evidence as text, in which bytes that are not UTF-8 are replaced.
type filingView struct {
	store.Complaint
	Evidence *string `json:"evidence"`
}

type feedbackOptions struct {
	Raw input.Field[bool] `field:"raw"`
}

func getFeedback(s *complaint.Service) handler {
	reply := found(openapi.Of[filingView]())
	reply["application/octet-stream"] = openapi.Bytes()
	h := handler{query: openapi.Input[feedbackOptions](), replies: openapi.OK(reply)}
	h.serve = func(c *call) error {
		id, err := c.rowID()
		if err != nil {
			return err
		}
		options, err := input.As[feedbackOptions](c.query)
		if err != nil {
			return err
		}
		raw, err := s.Get(c.Context(), c.Actor, id)
		if err != nil {
			return err
		}
		if options.Raw.Value {
			return sendEvidence(c, raw)
		}
		view := filingView{Complaint: raw.Complaint}
		if raw.Evidence != nil {
			view.Evidence = new(string(raw.Evidence))
		}
		return c.succeed(http.StatusOK, "", view)
	}
	return h
}

// sendEvidence offers a download, so that no browser renders a stranger's mail.
func sendEvidence(c *call, raw store.RawComplaint) error {
	if raw.Evidence == nil {
		return store.ErrNotFound
	}
	c.Header().Set("Content-Type", "application/octet-stream")
	c.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="feedback-%d.eml"`, raw.ID))
	_, err := c.Write(raw.Evidence)
	return err
}
