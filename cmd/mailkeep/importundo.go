package main

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/mail/manage"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func newImportUndoCommand(env *environment, asJSON *bool) *cobra.Command {
	return &cobra.Command{
		Use:   "undo [ID]",
		Short: "Take an import back; without an ID, the latest",
		Long: `Undo removes the rules that an import added, and gives those that it edited
their earlier values. A rule that has been edited since stays as it is.`,
		Args: takes(0, 1),
		RunE: env.withDatabase(func(cmd *cobra.Command, args []string, site installation) error {
			id, err := importToUndo(cmd, site, args)
			if err != nil {
				return err
			}
			report, err := site.rules().UndoImport(cmd.Context(), operator(), id)
			switch {
			case errors.Is(err, store.ErrNotFound):
				return fmt.Errorf("there is no import %d to undo; see mailkeep import list", id)
			case err != nil:
				return err
			case *asJSON:
				return printJSON(cmd.OutOrStdout(), report)
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Undid import %d of %s: %d removed, %d restored, %d kept\n",
				id, printable(report.Import.File), report.Removed, report.Restored, report.Kept)
			return err
		}),
	}
}

func importToUndo(cmd *cobra.Command, site installation, args []string) (int64, error) {
	if len(args) == 1 {
		id, err := strconv.ParseInt(args[0], 10, 64)
		if err != nil {
			return 0, input.Invalid("id", "%.40q is not the ID of an import; see mailkeep import list", args[0])
		}
		return id, nil
	}
	latest, err := site.rules().Imports(cmd.Context(), manage.ImportQuery{}, store.Page{Limit: 1})
	if err != nil {
		return 0, err
	} else if len(latest.Rows) == 0 {
		return 0, errors.New("there is no import to undo")
	}
	return latest.Rows[0].ID, nil
}

func newImportListCommand(env *environment, asJSON *bool) *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "Show the latest imports that can be undone",
		Args:  takes(0, 0),
		RunE: env.withDatabase(func(cmd *cobra.Command, _ []string, site installation) error {
			imports, err := site.rules().Imports(cmd.Context(), manage.ImportQuery{}, store.Page{Limit: 100})
			for i := 0; i < len(imports.Rows) && err == nil; i++ {
				if row := imports.Rows[i]; *asJSON {
					err = printJSON(cmd.OutOrStdout(), row)
				} else {
					_, err = fmt.Fprintf(cmd.OutOrStdout(), "%d  %s  %s into %s: %d added, %d updated\n",
						row.ID, row.CreatedAt, printable(row.File), row.List, row.Added, row.Updated)
				}
			}
			return err
		}),
	}
}
