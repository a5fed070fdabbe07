package policy

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mailkeep/mailkeep/internal/base/config"
	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/site"
	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestEachFieldComesFromTheMostSpecificPolicy(t *testing.T) {
	s := site.New(config.Site{Delimiter: "+"})
	subjects := []Subject{
		{Party: model.RecipientParty, Names: s.Mailbox("sales+x@shop.example.com", true)},
		{Party: model.LoginParty, Names: s.Login("ann@example.test")},
		{Party: model.SenderParty, Names: s.Mailbox("j.doe@googlemail.com", false)},
	}
	var strongestFirst []model.Policy
	for i, m := range []match{
		{model.RecipientParty, "sales+x@shop.example.com"}, {model.RecipientParty, "sales@shop.example.com"},
		{model.LoginParty, "ann@example.test"}, {model.SenderParty, "jd.oe@gmail.com"},
		{model.RecipientParty, "shop.example.com"}, {model.RecipientParty, "example.com"},
		{model.LoginParty, "example.test"}, {model.SenderParty, "googlemail.com"},
		{model.RecipientParty, Any}, {model.LoginParty, Any}, {model.SenderParty, Any},
	} {
		strongestFirst = append(strongestFirst, model.Policy{ID: int64(i + 1), AppliesTo: m.party, Match: m.name, ScoreTag: new(float64(i + 1))})
	}
	strongestFirst[len(strongestFirst)-1].ScoreReject = new(99.0)
	table := Table{}.With(slices.Concat(strongestFirst, []model.Policy{
		{ID: 50, AppliesTo: model.SenderParty, Match: "jdoe@gmail.com", Proven: true, ScoreReject: new(1.0)},
		{ID: 51, AppliesTo: model.LoginParty, Match: Any, Directions: model.DirectionsOf(model.Internal), ScoreReject: new(2.0)},
	}), nil)

	random := rand.New(rand.NewPCG(1, 1))
	for _, winner := range strongestFirst {
		random.Shuffle(len(subjects), func(i, j int) { subjects[i], subjects[j] = subjects[j], subjects[i] })
		resolved := Defaults(config.Default())
		for _, subject := range subjects {
			resolved = table.Apply(resolved, subject, model.Outgoing)
		}
		expect.Equal(t, winner.Match, resolved.Score, config.Score{Tag: *winner.ScoreTag, Reject: 99})
		table = table.With(nil, []int64{winner.ID})
	}
}
