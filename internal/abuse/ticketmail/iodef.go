package ticketmail

import (
	"bytes"
	"compress/gzip"
	"encoding/xml"
	"strings"
	"time"

	"github.com/mailkeep/mailkeep/internal/base/model"
)

// iodefDocument has what RFC 5070 section 3.2 requires of an incident, in its order.
type iodefDocument struct {
	XMLName  xml.Name `xml:"urn:ietf:params:xml:ns:iodef-1.0 IODEF-Document"`
	Version  string   `xml:"version,attr"`
	Language string   `xml:"lang,attr"`
	Incident struct {
		Purpose string `xml:"purpose,attr"`
		ID      struct {
			Issuer string `xml:"name,attr"`
			Number int64  `xml:",chardata"`
		} `xml:"IncidentID"`
		ReportTime  string
		Description []string
		Impact      string `xml:"Assessment>Impact"`
		Contact     struct {
			Role string `xml:"role,attr"`
			Type string `xml:"type,attr"`
			Name string `xml:"ContactName"`
		}
		Node *iodefNode `xml:"EventData>Flow>System>Node"`
	}
}

type iodefNode struct {
	Name    string `xml:"NodeName,omitempty"`
	Address []iodefAddress
}

type iodefAddress struct {
	Category string `xml:"category,attr"`
	IP       string `xml:",chardata"`
}

// iodef returns a ticket as gzipped IODEF, for a customer's own tools.
func iodef(c content, issuer string, reported model.Time) (*bytes.Buffer, error) {
	document := iodefDocument{Version: "1.00", Language: "en"}
	incident := &document.Incident
	incident.Purpose, incident.ID.Issuer, incident.ID.Number = "mitigation", issuer, c.Number
	incident.ReportTime, incident.Description, incident.Impact = reported.Format(time.RFC3339), []string{c.Class, c.Link}, c.Type
	incident.Contact.Role, incident.Contact.Type, incident.Contact.Name = "creator", "organization", c.Company
	if c.IP+c.Domain != "" {
		incident.Node = &iodefNode{Name: c.Domain}
	}
	if strings.Contains(c.IP, ":") {
		incident.Node.Address = []iodefAddress{{"ipv6-addr", c.IP}}
	} else if c.IP != "" {
		incident.Node.Address = []iodefAddress{{"ipv4-addr", c.IP}}
	}
	text, err := xml.MarshalIndent(document, "", "  ")
	if err != nil {
		return nil, err
	}
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	if _, err := packer.Write(append([]byte(xml.Header), text...)); err != nil {
		return nil, err
	}
	return &packed, packer.Close()
}
