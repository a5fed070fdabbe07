package signals

import "slices"

// Named returns the signal with a name.
func Named(name string) (Definition, bool) {
	for _, d := range All() {
		if d.Name == name {
			return d, true
		}
	}
	return Definition{}, false
}

// IsConduct reports whether the signal is about an own sender's conduct, and throttles instead of scoring.
func (d Definition) IsConduct() bool { return d.Threshold > 0 }

// NeedsDNS reports whether the signal is about a sender's proof, and so is silent until dns.servers is set.
func (d Definition) NeedsDNS() bool {
	return slices.Contains([]string{SPFFail, SPFSoftFail, DKIMFail, DMARCQuarantine, DMARCReject}, d.Name)
}
