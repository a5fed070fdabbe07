package input

import (
	"fmt"
	"testing"
	"time"

	"github.com/mailkeep/mailkeep/internal/test/expect"
)

func TestDatesAsPeopleWriteThem(t *testing.T) {
	for want, texts := range map[string][]string{
		"2027-03-04 00:00:00": {"4 Mar 2027", "04-Mar-27", "March 4th, 2027", "Thu, 4 Mar 2027", "4. March 2027", "20270304", "4.3.2027"},
		"2027-12-31 00:00:00": {"31/12/2027", "12/31/2027", "31-12-2027"},
		"2027-10-05 15:04:00": {"5 Oct 2027 15:04", "Tue, 05 Oct 2027 15:04:00 GMT", "2027-10-05t15:04:00z", "Oct 5, 2027 3:04 pm"},
		"2027-05-05 00:00:00": {"05/5/2027"},
	} {
		for _, text := range texts {
			got, err := Parse[time.Time](text)
			expect.NoError(t, err)
			expect.Equal(t, text, got.Format(time.DateTime), want)
		}
	}
	_, err := Parse[time.Time]("01/02/2027")
	expect.Text(t, fmt.Sprint(err), "day and month")
}
