package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/daemon"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

const dumpAdvice = `backup copies SQLite only.
On MariaDB, run: mariadb-dump --single-transaction --hex-blob --default-character-set=utf8mb4 NAME > FILE
On MySQL, run: mysqldump --single-transaction --hex-blob --default-character-set=utf8mb4 --set-gtid-purged=OFF --no-tablespaces NAME > FILE`

func newBackupCommand(env *environment) *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the SQLite database, while the daemon runs or not",
		Long: `Write a consistent copy of the SQLite database to FILE, which must not exist.

To restore it, stop mailkeep, remove mailkeep.db, mailkeep.db-wal and
mailkeep.db-shm from the data directory, and copy FILE to mailkeep.db.`,
		Args: takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := env.config(cmd)
			if err != nil {
				return err
			}
			if cfg.DB != "" {
				return errors.New(dumpAdvice)
			}
			// Opening would make an empty database, and a mistyped directory an empty backup.
			if _, err := os.Stat(filepath.Join(cfg.DataDir, store.SQLiteFile)); err != nil {
				return fmt.Errorf("no database to back up: %w", err)
			}
			// It is not migrated: a backup is what one takes before an upgrade.
			db, err := daemon.OpenStore(cfg)
			if err != nil {
				return err
			}
			defer db.Close()
			if err := db.Backup(cmd.Context(), args[0]); err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), "Wrote", args[0])
			return nil
		},
	}
}
