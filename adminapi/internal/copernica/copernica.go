// Package copernica lists abuse records as Copernica's REST API does.
package copernica

import (
	"net/http"
	"strconv"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/storage/store"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// Register adds /abuses and its versioned successors to mux.
func Register(mux middleware.Mux, g *middleware.Gate, services services.Services) {
	mux.Handle("/abuses", g.Handle(refuse, list(services, inStrings)))
	for _, path := range versionedPaths() {
		mux.Handle(path, g.Handle(refuse, list(services, inNumbers)))
	}
}

func versionedPaths() []string {
	return []string{"/v2/publisher/abuses", "/v3/publisher/abuses", "/v4/publisher/abuses"}
}

// reply is a page whose figures are of type N.
type reply[N any] struct {
	Start    N        `json:"start"`
	Limit    N        `json:"limit"`
	Count    *N       `json:"count,omitempty"`
	Total    *N       `json:"total,omitempty"`
	Data     []abuse  `json:"data"`
	Warnings []string `json:"warnings,omitempty"`
}

func inNumbers(r reply[int]) any { return r }

// inStrings gives the shape of the unversioned route, which has no count.
func inStrings(r reply[int]) any {
	old := reply[string]{Start: strconv.Itoa(r.Start), Limit: strconv.Itoa(r.Limit), Data: r.Data, Warnings: r.Warnings}
	if r.Total != nil {
		old.Total = new(strconv.Itoa(*r.Total))
	}
	return old
}

func list(services services.Services, shape func(reply[int]) any) middleware.Handler {
	return func(c *middleware.Call) error {
		token := c.Request.URL.Query().Get("access_token")
		if token == "" {
			token = c.Bearer()
		}
		if err := c.Admit(token); err != nil {
			return err
		}
		if err := c.Actor.MayRead(); err != nil {
			return err
		}
		if c.Request.Method != http.MethodGet {
			c.Header().Set("Allow", http.MethodGet)
			return middleware.Fail(http.StatusMethodNotAllowed, "Method not allowed")
		}
		warnOfIgnored(c.Context(), c.Request.URL.Query())
		q, err := parseQuery(c.Request.URL.RawQuery)
		if err != nil {
			return err
		}
		found, err := services.Complaints.Abuses(c.Context(), q.conditions, q.page)
		if err != nil {
			return err
		}
		r := reply[int]{Start: q.page.Offset, Limit: q.page.Limit, Count: new(len(found.Rows)), Data: make([]abuse, len(found.Rows))}
		r.Warnings = c.Warnings()
		if q.total {
			r.Total = new(int(found.Total))
		}
		for i, row := range found.Rows {
			r.Data[i] = view(row)
		}
		return c.JSON(http.StatusOK, shape(r))
	}
}

type abuse struct {
	ID           int64      `json:"ID,string"`
	Timestamp    model.Time `json:"timestamp"`
	RecognizedAs string     `json:"recognized_as"`
	FeedbackType string     `json:"feedback_type"`
	Version      string     `json:"arf_version"`
	Details      string     `json:"details"`
	Emailing     *string    `json:"emailing"`
	Destination  *string    `json:"destination"`
	Profile      *string    `json:"profile"`
	Subprofile   *string    `json:"subprofile"`
}

func view(c store.Complaint) abuse {
	return abuse{
		ID: c.ID, Timestamp: c.CreatedAt, RecognizedAs: c.RecognizedAs, FeedbackType: c.FeedbackType, Version: c.Version, Details: c.Details,
		Emailing: orNull(c.Emailing), Destination: orNull(c.Destination), Profile: orNull(c.Profile), Subprofile: orNull(c.Subprofile),
	}
}

func orNull(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}

type errorBody struct {
	Error struct {
		Message string `json:"message"`
	} `json:"error"`
}

// refuse answers a wrong token with 400, as Copernica does.
func refuse(c *middleware.Call, failure middleware.Failure) {
	switch failure.Status {
	case http.StatusUnauthorized:
		failure.Status, failure.Message = http.StatusBadRequest, "Invalid access token"
	case http.StatusForbidden:
		failure.Status = http.StatusBadRequest
	}
	var body errorBody
	body.Error.Message = failure.Message
	_ = c.JSON(failure.Status, body) // the client has gone
}
