package complaint

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func TestIndependent(t *testing.T) {
	// Each word is a message's number, and a letter for each who may have complained.
	for complaints, want := range map[string]int{
		"1a 2b 3c": 3, "1a 2a 3a": 1, "1a 1b 1c": 1, "1a 1b 2a": 2, "1a 1b 2b 2c 3a": 3,
		"1ab 2cd": 2, "1ab 2ac 3ad": 1, "1ab 2a": 1, "1a 1bc": 1,
	} {
		for seed := range uint64(10) {
			var strikes []store.Strike
			for i, word := range strings.Fields(complaints) {
				message, _ := strconv.ParseInt(word[:1], 10, 64)
				strikes = append(strikes, store.Strike{ComplaintID: int64(i), SendID: message, Recipients: strings.Split(word[1:], "")})
			}
			rand.New(rand.NewPCG(seed, 0)).Shuffle(len(strikes), func(i, j int) { strikes[i], strikes[j] = strikes[j], strikes[i] })
			if got := independent(strikes); len(got) != want {
				t.Errorf("%v: counted %v, want %d of them", strikes, got, want)
			}
		}
	}
}
