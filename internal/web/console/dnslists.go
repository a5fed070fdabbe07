package console

import (
	"fmt"
	"net/url"

	"github.com/mailkeep/mailkeep/internal/mail/dnslist"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
)

const dnsListsPath = "/rules/dnslists"

func (c *console) dnsListRoutes() {
	lists := tableEditor(c, dnsListsPath, "dnslists", "dnslist", c.Rules.DNSLists())
	lists.describe = func(l manage.DNSListRow) (int64, string) { return l.ID, "the DNS list " + l.Zone.String() }
	lists.routes(c)
}

// offeredList is a common list, with a link to the form that its settings are filled into.
type offeredList struct {
	dnslist.Preset
	Link string
}

func offeredLists() (offers []offeredList) {
	for _, preset := range dnslist.Presets() {
		fields := url.Values{"zone": {preset.Zone}, "codes": {preset.Codes}, "score": {fmt.Sprint(preset.Score)}}
		for _, subject := range preset.Subjects {
			fields.Add("checks", string(subject))
		}
		offers = append(offers, offeredList{preset, dnsListsPath + "/new?" + fields.Encode()})
	}
	return offers
}
