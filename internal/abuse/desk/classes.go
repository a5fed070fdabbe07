package desk

import (
	"slices"
	"strings"

	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// AbuseIO's class ids, misspellings included: other desks send them so.
const (
	openServers = `AFP CHARGEN CWMP ELASTICSEARCH FTP HADOOP HTTP IMPI LDAP MEMCACHED MONGODB MSSQL MYSQL NATPMP NETBIOS NTP
		PORTMAP POSTGRESQL PROXY QOTD RDP REDIS RSYNC SMB SMTP SNMP SSDP SSH TELNET TFTP UBIQUITI VNC`
	openServices = `AMQP BASIC_AUTH_SERVICE COAP DB2_DISCOVERY_SERVICE_REPORT DNS_RESOLVER ERLANG_PORTMAPPER_DAEMON ICS IPP
		MDNS_SERVICE MQTT RADMIN RDPEUDP SMARTINSTALL SOCKS_PROXY STUN_SERVICE`
	accessibleServices = `ADB_REPORT APPLE_REMOTE_DESKTOP_ARD_REPORT BGP_SERVICE IMAP KUBERNETES MSMQ_SERVICE MSRPC POP3
		SLP_SERVICE XDMCP_SERVICE_REPORT`
	otherClasses = `AMPLICATION_DDOS_VICTIM BOTNET_CONTROLLER BOTNET_INFECTION BRUTE_FORCE_ATTACK CAIDA_IP_SPOOFER_REPORT
		COMMENT_SPAM COMPROMISED_SERVER COMPROMISED_WEBSITE COPYRIGHT_INFRINGEMENT DARKNET DDOS_SENDING_SERVER DEFAULT
		DEVICE_IDENTIFICATION DICTIONARY_ATTACK DISTRIBUTION_WEBSITE DRONE_BOTNET_DRONE_REPORT FEEDBACK_LOOP
		FREAK_VULNERABLE_SERVER HACK_ATTACK HARVESTING HAVE_I_BEEN_PWNED_DOMAIN_FOUND INFORMATIONAL ISAKMP_VULNERABLE_DEVICE
		LOGIN_ATTACK MALWARE_INFECTION NETCORE_NETIS_ROUTER_VULNERABILITY_SCAN_REPORT NOTICE_AND_TAKEDOWN_REQUEST
		PHISING_WEBSITE POSSIBLE_DDOS_SENDING_SERVER RBL_LISTED RULE_BREAKER SPAM SPAMTRAP SPAMVERTISED_WEBSITE
		SSLV3_VULNERABLE_SERVER VULNERABLE_EXCHANGE_SERVER VULNERABLE_SMTP_SERVER
		eicc(stix2) eibotnet(stix2) eidomainsv2(stix2) eiurls(stix2)`
)

// Classes returns the classes that an incident may have, sorted.
func Classes() []string {
	classes := strings.Fields(otherClasses)
	for _, family := range []struct{ prefix, names, suffix string }{
		{"OPEN_", openServers, "_SERVER"}, {"OPEN_", openServices, ""}, {"ACCESSIBLE_", accessibleServices, ""},
	} {
		for name := range strings.FieldsSeq(family.names) {
			classes = append(classes, family.prefix+name+family.suffix)
		}
	}
	slices.Sort(classes)
	return classes
}

// ClassTitle returns a class as a customer should read it.
func ClassTitle(class string) string {
	switch class {
	case "FEEDBACK_LOOP":
		return "Complaint about mail"
	case "DEFAULT", "":
		return "Abuse report"
	}
	spelled := strings.NewReplacer("PHISING", "PHISHING", "AMPLICATION", "AMPLIFICATION", "IMPI", "IPMI").Replace(class)
	words := strings.Split(spelled, "_")
	for i, word := range words {
		isAcronym := slices.Contains(strings.Fields(acronyms), word)
		if runes := []rune(strings.ToLower(word)); !isAcronym && len(runes) > 0 {
			if words[i] = string(runes); i == 0 {
				words[i] = strings.ToUpper(string(runes[0])) + string(runes[1:])
			}
		}
	}
	return strings.Join(words, " ")
}

const acronyms = `ADB AFP AMQP ARD BGP CWMP DB2 DDOS DNS FTP HTTP I ICS IMAP IP IPMI IPP ISAKMP LDAP MDNS MQTT MSMQ MSRPC MSSQL
	NTP POP3 QOTD RBL RDP SLP SMB SMTP SNMP SOCKS SSDP SSH STUN TFTP VNC XDMCP`

// Types returns the types of a ticket, from the least grave.
func Types() []string { return []string{store.InfoType, store.AbuseType, store.EscalationType} }

// Statuses returns the statuses of a ticket.
func Statuses() []store.TicketStatus {
	return []store.TicketStatus{store.TicketOpen, store.TicketEscalated, store.TicketResolved, store.TicketIgnored, store.TicketClosed}
}

// escalated returns the type of a ticket after an event of the reported type. It never falls.
func escalated(t store.Ticket, reported string) string {
	const many, veryMany = 25, 100
	types := Types()
	current := types[max(slices.Index(types, t.Type), slices.Index(types, reported), 0)]
	switch feedback := t.Class == "FEEDBACK_LOOP"; {
	case feedback && t.EventCount > veryMany, !feedback && t.EventCount > many && current == store.AbuseType:
		return store.EscalationType
	case feedback && t.EventCount > many && current == store.InfoType:
		return store.AbuseType
	}
	return current
}
