package manage

import (
	"context"
	"strings"

	"github.com/mailkeep/mailkeep/internal/mail/signals"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// blindSpots is what the conduct signals cannot see for lack of a Postfix setting.
// A milter cannot read those settings, so this goes by the mail that has come.
type blindSpots struct{ bounces, programs bool }

func findBlindSpots(ctx context.Context, db *store.Store) (b blindSpots, err error) {
	seesBounces, err := db.Conduct.SeesBounces(ctx)
	if err != nil {
		return b, err
	}
	b.bounces = !seesBounces
	b.programs, err = db.Sends.LacksUIDs(ctx)
	return b, err
}

// of says what a conduct signal misses, and what mends that.
func (b blindSpots) of(signal string) string {
	var sentences []string
	if b.bounces && signal == signals.UnknownRecipients {
		sentences = append(sentences, signal+" has seen no bounce yet. It is blind to dead addresses at other sites "+
			"unless Postfix's main.cf has internal_mail_filter_classes = bounce.")
	}
	if b.programs && signal != signals.ManyNetworks {
		sentences = append(sentences, signal+" is blind to local programs, since Postfix does not pass on their uid. "+
			"mailkeep doctor prints the lines for master.cf.")
	}
	return strings.Join(sentences, " ")
}
