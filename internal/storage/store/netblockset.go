package store

import (
	"context"
	"net/netip"
	"slices"
	"strings"
)

// InNetblocks returns a test of whether an address lies in an enabled netblock, which needs no further query.
func (s ContactStore) InNetblocks(ctx context.Context) (func(netip.Addr) bool, error) {
	blocks, err := all[Netblock](ctx, s, "SELECT first_key, last_key FROM netblocks WHERE enabled ORDER BY first_key")
	for i := 1; i < len(blocks); i++ { // a block inside a wider one reaches as far as that
		blocks[i].LastKey = max(blocks[i].LastKey, blocks[i-1].LastKey)
	}
	return func(ip netip.Addr) bool {
		key := addressKey(ip)
		after, isFirst := slices.BinarySearchFunc(blocks, key, func(b Netblock, key string) int { return strings.Compare(b.FirstKey, key) })
		return isFirst || after > 0 && key <= blocks[after-1].LastKey
	}, err
}
