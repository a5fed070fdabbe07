package listformat

import (
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"
)

// cidrTable is a table of cidr_table(5), in which the first match holds. Without the
// lines that an earlier one hides, the first match is also the most specific, which holds here.
type cidrTable struct {
	reached firstLines[netip.Prefix]
	lengths [129]bool
	negated []negation
}

// negation is a line for all addresses outside a network.
type negation struct {
	network netip.Prefix
	firstLine
}

func readCIDR(d document) (iter.Seq[Row], error) {
	return func(yield func(Row) bool) {
		table := &cidrTable{reached: newFirstLines[netip.Prefix]()}
		var within conditions
		for line := range d.tableLines {
			if !within.take(line.text) && !line.indented {
				table.add(line, within)
			}
		}
		within = nil
		for line := range d.tableLines {
			if !within.take(line.text) && !yieldAll(yield, line.number, table.row(line, within)) {
				return
			}
		}
	}, nil
}

func (t *cidrTable) add(line tableLine, within conditions) {
	key, action := firstField(line.text)
	key, isNegated := strings.CutPrefix(key, "!")
	network, err := parseNetwork(key)
	switch {
	case err != nil || action == "" || !within.holdFor(network):
	case isNegated:
		const most = 100 // each is tried for every line
		if len(t.negated) < most && len(within) == 0 {
			t.negated = append(t.negated, negation{network, firstLine{int32(line.number), verdictOf(action)}})
		}
	case t.hiddenBy(network, line.number).number == 0:
		t.reached.add(network, line.number, action)
		t.lengths[network.Bits()] = true
	}
}

func (t *cidrTable) row(line tableLine, within conditions) Row {
	key, action := firstField(line.text)
	network, err := parseNetwork(key)
	switch {
	case line.indented:
		return refuseIndented()
	case key[0] == '!':
		return refuse("a line for all addresses outside a range has no equal here")
	case err != nil:
		return Row{Err: err}
	case !within.holdFor(network):
		return refuse("it holds only under an if, which has no equal here")
	}
	if earlier := t.hiddenBy(network, line.number); earlier.number != 0 && action != "" {
		if v := verdictOf(action); v != earlier.verdict || v != permits && v != rejects {
			return refuse("its order matters: line %d covers %s and comes first, so Postfix never reaches it", earlier.number, key)
		}
	}
	row := verdictRow(networkText(network), action, t.covering(network, network.Bits()-1))
	row.AppliesTo = "sender"
	return row
}

// hiddenBy returns the earlier line that matches all of a network.
func (t *cidrTable) hiddenBy(network netip.Prefix, number int) firstLine {
	first := t.covering(network, network.Bits())
	for _, n := range t.negated {
		outside := n.network.Addr().Is4() == network.Addr().Is4() && !n.network.Overlaps(network)
		if outside && (first.number == 0 || n.number < first.number) {
			first = n.firstLine
		}
	}
	if int(first.number) >= number {
		return firstLine{}
	}
	return first
}

// covering returns the most specific line, of at most so many bits, that covers a network.
func (t *cidrTable) covering(network netip.Prefix, bits int) (found firstLine) {
	for ; bits >= 0 && found.number == 0; bits-- {
		if t.lengths[bits] {
			found = t.reached.get(netip.PrefixFrom(network.Addr(), bits).Masked())
		}
	}
	return found
}

// holdFor reports whether all addresses of a network meet the conditions.
func (c conditions) holdFor(network netip.Prefix) bool {
	return !slices.ContainsFunc(c, func(condition string) bool {
		outer, err := parseNetwork(condition)
		return err != nil || outer.Bits() > network.Bits() || !outer.Contains(network.Addr())
	})
}

func parseNetwork(key string) (netip.Prefix, error) {
	text := strings.Replace(strings.TrimPrefix(key, "["), "]", "", 1)
	if ip, err := netip.ParseAddr(text); err == nil && ip.Zone() == "" {
		return netip.PrefixFrom(ip, ip.BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, fmt.Errorf("%.80q is not an address or a range, so Postfix skips the line", key)
	} else if network != network.Masked() {
		return network, fmt.Errorf("%s does not start its range, so Postfix skips the line; perhaps %s is meant", key, network.Masked())
	}
	return network, nil
}
