// Package ngrok speaks the abuse reports of ngrok's API.
package ngrok

import (
	"cmp"
	"encoding/json"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/abuse/hostreport"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/base/spelling"
	"github.com/mailkeep/mailkeep/internal/web/middleware"
	"github.com/mailkeep/mailkeep/internal/web/services"
)

// Register adds the two routes to mux.
func Register(mux middleware.Mux, g *middleware.Gate, services services.Services) {
	a := api{services.HostReports}
	mux.Handle("/abuse_reports", g.Handle(refuse, admitted(http.MethodPost, a.create)))
	mux.Handle("/abuse_reports/{id...}", g.Handle(refuse, admitted(http.MethodGet, a.get)))
}

func admitted(method string, handle middleware.Handler) middleware.Handler {
	return func(c *middleware.Call) error {
		c.Header().Set(operationHeader, hostreport.NewID("op_"))
		authorization := c.Request.Header.Get("Authorization")
		if scheme, key, _ := strings.Cut(authorization, " "); authorization != "" && (!strings.EqualFold(scheme, "Bearer") || key == "") {
			return fail(http.StatusUnauthorized, badAuthorization, "the Authorization header must be Bearer and a token")
		}
		if err := c.Admit(c.Bearer()); err != nil {
			return err
		}
		switch version := c.Request.Header.Get("Ngrok-Version"); {
		case version == "":
			return fail(http.StatusBadRequest, noVersion, "the Ngrok-Version header is missing; set it to 2")
		case version != "2":
			return fail(http.StatusBadRequest, badVersion, "Ngrok-Version %.20q is not supported; set it to 2", version)
		case c.Request.Method != method:
			c.Header().Set("Allow", method)
			return middleware.Fail(http.StatusMethodNotAllowed, "this route takes only "+method)
		}
		input.Names{}.CheckQuery(c.Context(), c.Request.URL.Query())
		return handle(c)
	}
}

type api struct{ reports *hostreport.Service }

func (a api) create(c *middleware.Call) error {
	if err := c.Actor.MayReport(); err != nil {
		return err
	}
	contentType := c.Request.Header.Get("Content-Type")
	if contentType == "" {
		return fail(http.StatusBadRequest, noContentType, "the Content-Type header is missing; set it to application/json")
	}
	if mediaType, _, _ := mime.ParseMediaType(contentType); mediaType != "application/json" {
		return fail(http.StatusUnsupportedMediaType, badContentType, "Content-Type %.60q is not supported; send application/json", contentType)
	}
	body, err := c.Body()
	if err != nil {
		return err
	}
	urls, metadata, err := decode(body)
	if err != nil {
		return err
	}
	report, err := a.reports.File(c.Context(), c.Actor, urls, metadata)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusCreated, view(c, report))
}

func decode(body []byte) (urls []string, metadata string, err error) {
	var fields map[string]json.RawMessage
	if err := input.Unmarshal(body, &fields); err != nil {
		return nil, "", err
	}
	var problems input.Problems
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		switch name {
		case "urls":
			if json.Unmarshal(fields[name], &urls) != nil {
				problems.Add(name, "urls must be a list of strings")
			}
		case "metadata":
			if json.Unmarshal(fields[name], &metadata) != nil {
				problems.Add(name, "metadata must be a string")
			}
		default:
			meant := cmp.Or(spelling.Nearest(name, []string{"urls", "metadata"}), "urls or metadata")
			return nil, "", fail(http.StatusBadRequest, unknownField, "the field %.60q is unknown; did you mean %s?", name, meant)
		}
	}
	return urls, metadata, problems.Err()
}

func (a api) get(c *middleware.Call) error {
	id := c.Request.PathValue("id")
	if !strings.HasPrefix(id, hostreport.IDPrefix) {
		return fail(http.StatusBadRequest, badIDPrefix, "the id of an abuse report begins with %s", hostreport.IDPrefix)
	}
	report, err := a.reports.Report(c.Context(), c.Actor, id)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, view(c, report))
}

type abuseReport struct {
	ID        string                  `json:"id"`
	URI       string                  `json:"uri"`
	CreatedAt time.Time               `json:"created_at"`
	URLs      []string                `json:"urls"`
	Metadata  string                  `json:"metadata"`
	Status    string                  `json:"status"`
	Hostnames []hostreport.HostStatus `json:"hostnames"`
	Warnings  []string                `json:"warnings,omitempty"`
}

func view(c *middleware.Call, r hostreport.Report) abuseReport {
	return abuseReport{
		ID: r.PublicID, URI: c.BaseURL() + "/abuse_reports/" + r.PublicID, CreatedAt: r.CreatedAt.Time,
		URLs: r.URLs, Metadata: r.Metadata, Status: r.Status(), Hostnames: r.Hosts, Warnings: c.Warnings(),
	}
}
