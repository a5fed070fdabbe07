package rules

import (
	"net/netip"
	"testing"
	"time"
)

func TestViewsOfEntries(t *testing.T) {
	b := NewBuilder()
	for _, e := range []Entry{
		{ID: 1, Value: "ads@*.example.net"},
		{ID: 2, Value: "j.doe@gmail.com"},
		{ID: 3, Value: "example.org", Allow: true},
		{ID: 4, Value: "example.org", Scope: Scope{OnlyFor: "example.com"}},
		{ID: 5, Value: "a.example.org", Feed: 7},
		{ID: 6, Value: "example.edu", Scope: Scope{Directions: Outgoing}},
		{ID: 7, Value: "example.info", Shadow: true},
		{ID: 8, Value: "*@*.example.test"},
	} {
		if err := b.AddEntry(e); err != nil {
			t.Fatal(err)
		}
	}
	set := b.Build()
	for _, c := range []struct {
		view    View
		address string
		want    int64
	}{
		{View{}, "ads+x@a.b.example.net", 1},
		{View{}, "ads@example.net", 0},
		{View{}, "JDoe+x@googlemail.com", 2},
		{View{}, "x@example.org", 3},
		{View{Owners: []string{"ann@example.com", "example.com"}}, "x@example.org", 4},
		{View{}, "x@a.example.org", 3},
		{View{Direction: Incoming}, "x@example.edu", 0},
		{View{Direction: Outgoing}, "x@example.edu", 6},
		{View{}, "x@example.info", 0},
		{View{Shadow: true}, "x@example.info", 7},
		{View{}, "x@a.example.test", 8},
	} {
		c.view.Set = set
		if got, _ := c.view.LookupAddress(c.address, Sender, "+"); got.ID != c.want || got.ID == 2 && got.Value != "j.doe@gmail.com" {
			t.Errorf("%s finds %+v, want entry %d", c.address, got, c.want)
		}
	}
}

func TestAnOwnerHasRulesOnlyWhileTheyAreInForce(t *testing.T) {
	b, scope := NewBuilder(), Scope{OnlyFor: "example.com", Directions: Incoming}
	if err := b.AddEntry(Entry{ID: 1, Value: "192.0.2.1", Scope: scope, Expires: noon.Add(time.Hour)}); err != nil {
		t.Fatal(err)
	}
	set := b.Build()
	emptied, _ := set.With(Changes{RemovedEntries: []int64{1}})
	for name, c := range map[string]struct {
		view View
		want bool
	}{
		"in force":          {View{Set: set, Now: noon}, true},
		"expired":           {View{Set: set, Now: noon.Add(time.Hour)}, false},
		"another direction": {View{Set: set, Now: noon, Direction: Outgoing}, false},
		"removed":           {View{Set: emptied, Now: noon}, false},
	} {
		c.view.Owners = []string{scope.OnlyFor}
		if _, found := c.view.LookupIP(netip.MustParseAddr("192.0.2.1")); found != c.want || c.view.HasRulesFor(scope.OnlyFor) != c.want {
			t.Errorf("%s: want %t", name, c.want)
		}
	}
}
