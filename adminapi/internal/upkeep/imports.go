package upkeep

import (
	"cmp"
	"net/http"

	"github.com/mailkeep/mailkeep/adminapi/internal/openapi"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
)

// importQuery is what a caller says of a file, which is the request's body.
type importQuery struct {
	List input.Field[string] `field:"list"`
	Name input.Field[string] `field:"name"`
	manage.ImportOptions
}

func imports(rules *manage.Service) endpoint {
	report := done(openapi.Of[manage.ImportReport]())
	post := handler{
		query: openapi.Input[importQuery]().Requiring("list"), body: openapi.Content{"*/*": openapi.Bytes()},
		replies: map[int]openapi.Content{http.StatusCreated: report, http.StatusOK: report},
	}
	post.serve = func(c *call) error {
		in, err := input.As[importQuery](c.query)
		if err != nil {
			return err
		}
		file := manage.Import{Into: manage.Collection(in.List.Value), Name: cmp.Or(in.Name.Value, "upload"), ImportOptions: in.ImportOptions}
		if err := file.Into.Validate(); err != nil {
			return err
		}
		if file.Content, err = c.BodyUpTo(manage.MaxImportSize); err != nil {
			return err
		} else if len(file.Content) == 0 {
			return input.Invalid("file", "the body must be the file to import")
		}
		report, err := rules.Import(c.Context(), c.Actor, file)
		if err != nil {
			return err
		} else if report.ID == 0 {
			return c.succeed(http.StatusOK, "Nothing was changed", report)
		}
		return c.succeed(http.StatusCreated, "File imported successfully", report)
	}
	erase := handler{replies: openapi.OK(done(openapi.Of[manage.UndoReport]()))}
	erase.serve = func(c *call) error {
		id, err := c.rowID()
		if err != nil {
			return err
		}
		report, err := rules.UndoImport(c.Context(), c.Actor, id)
		if err != nil {
			return err
		}
		return c.succeed(http.StatusOK, "Import undone successfully", report)
	}
	return endpoint{noun: "Import", list: listing(rules.Imports, asIs), get: getting(rules.ImportRecord, asIs), post: post, raw: true, erase: erase}
}
