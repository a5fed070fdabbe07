package console

import (
	"cmp"
	"encoding/json"
	"strconv"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func (c *console) settingRoutes() {
	c.read("GET /settings/tokens", listing("tokens", c.Tokens.List))
	c.write("GET /settings/tokens/new", func(v *visit) error { return v.render("token", nil) })
	c.write("POST /settings/tokens/new", c.createToken)
	c.write("POST /settings/tokens/{id}/revoke", c.revokeToken)
	c.read("GET /settings/audit", listing("audit", c.Audit.List))
}

// createToken answers with the page itself, so that the secret travels in no
// address and no cookie.
func (c *console) createToken(v *visit) error {
	var issued access.Issued
	in, err := posted[access.TokenInput](v)
	if err == nil {
		issued, err = c.Tokens.Create(v.Context(), v.Actor, in)
	}
	if v.mistaken(err) {
		return v.render("token", nil)
	} else if err != nil {
		return err
	}
	return v.render("token", issued)
}

func (c *console) revokeToken(v *visit) error {
	token, err := named(v, c.Tokens.Get)
	if err != nil {
		return err
	}
	if err := c.Tokens.Revoke(v.Context(), v.Actor, token.ID); err != nil {
		return err
	}
	return v.done("/settings/tokens", notice{Text: "Revoked the token " + quoted(token.Name) + ", and ended its sessions."})
}

// changed names the object of an audit entry: by its details if they can, and else by its id.
func changed(entry store.AuditEntry) string {
	type names struct{ Word, Entry, Name, Hostname, Login, Value, Match, File string }
	var details struct {
		names
		After *names
	}
	_ = json.Unmarshal([]byte(entry.Details), &details) // details of another shape name nothing
	n := cmp.Or(details.After, &details.names)
	if name := cmp.Or(n.Word, n.Entry, n.Name, n.Hostname, n.Login, n.Value, n.Match, n.File); name != "" || entry.ObjectID == 0 {
		return name
	}
	return strconv.FormatInt(entry.ObjectID, 10)
}
