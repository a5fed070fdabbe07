package recorder

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/mailkeep/mailkeep/internal/base/model"
	"github.com/mailkeep/mailkeep/internal/mail/conduct"
	"github.com/mailkeep/mailkeep/internal/storage/journal"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

// errBadRecord marks a record that no later attempt could store.
var errBadRecord = errors.New("bad journal record")

// batch is journal records, decoded and sorted by kind.
type batch struct {
	threats    []model.Threat
	sends      []model.Send
	held       []model.Held
	messages   []store.NumberedMessage
	alarms     []conduct.Alarm
	bounces    []model.Bounce
	events     []recordedEvent
	tallies    []store.Tally
	complaints []store.RawComplaint
}

func decodeBatch(records []journal.Record) (b batch, err error) {
	for _, record := range records {
		switch record.Kind {
		case threatKind:
			err = decode(record, &b.threats)
		case sendKind:
			err = decode(record, &b.sends)
		case heldKind:
			err = decode(record, &b.held)
		case messageKind:
			err = decode(record, &b.messages)
		case alarmKind:
			err = decode(record, &b.alarms)
		case bounceKind:
			err = decode(record, &b.bounces)
		case eventKind:
			err = decode(record, &b.events)
		case tallyKind:
			err = decode(record, &b.tallies)
		case complaintKind:
			err = decodeComplaint(record, &b.complaints)
		default:
			err = errors.New("unknown kind")
		}
		if err != nil {
			return batch{}, fmt.Errorf("%w: %w", errBadRecord, err)
		}
	}
	return b, nil
}

func decode[T any](record journal.Record, into *[]T) error {
	var decoded T
	if err := json.Unmarshal(record.Data, &decoded); err != nil {
		return err
	}
	*into = append(*into, decoded)
	return nil
}
