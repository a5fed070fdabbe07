package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/mailkeep/mailkeep/internal/access"
	"github.com/mailkeep/mailkeep/internal/base/input"
	"github.com/mailkeep/mailkeep/internal/storage/store"
)

func newTokenCommand(env *environment) *cobra.Command {
	return newGroup("token", "Create, list and revoke API tokens",
		newTokenCreateCommand(env),
		&cobra.Command{Use: "list", Short: "List tokens", Args: cobra.NoArgs, RunE: env.withDatabase(listTokens)},
		&cobra.Command{Use: "revoke ID|NAME", Short: "Revoke a token, and end its sessions", Args: takes(1, 1), RunE: env.withDatabase(revokeToken)},
	)
}

func tokensOf(site installation) access.Tokens {
	return access.Tokens{DB: site.db, Now: site.now}
}

func newTokenCreateCommand(env *environment) *cobra.Command {
	var name, scope string
	var account int64
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Create a token, and print it once",
		Args:  takes(0, 1),
		RunE: env.withDatabase(func(cmd *cobra.Command, args []string, site installation) error {
			if len(args) == 1 {
				name = args[0]
			}
			issued, err := tokensOf(site).Create(cmd.Context(), operator(),
				access.TokenInput{Name: input.Of(name), Scope: input.Of(store.Scope(scope)), AccountID: input.Of(account)})
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Token %d has the %s scope, and is shown only this once:\n", issued.ID, issued.Scope)
			_, err = fmt.Fprintln(cmd.OutOrStdout(), issued.Secret)
			return err
		}),
	}
	cmd.Flags().StringVar(&name, "name", "", "the token's `NAME`, instead of the argument")
	cmd.Flags().StringVar(&scope, "scope", string(store.ReadScope), "its `SCOPE`: admin, read, report or learn")
	cmd.Flags().Int64Var(&account, "account", store.SystemAccountID, "the `ID` of its account; any but the system's reaches only its own tickets")
	return cmd
}

func allTokens(cmd *cobra.Command, site installation) ([]store.Token, error) {
	tokens, err := tokensOf(site).List(cmd.Context(), input.Search{}, store.Page{Limit: math.MaxInt32})
	return tokens.Rows, err
}

func listTokens(cmd *cobra.Command, _ []string, site installation) error {
	tokens, err := allTokens(cmd, site)
	if err != nil {
		return err
	}
	table := newTable(cmd.OutOrStdout())
	fmt.Fprintln(table, "ID\tNAME\tSCOPE\tACCOUNT\tCREATED\tLAST USED")
	for _, t := range tokens {
		fmt.Fprintf(table, "%d\t%s\t%s\t%d\t%s\t%s\n", t.ID, printable(t.Name), t.Scope, t.AccountID, t.CreatedAt, cmp.Or(t.LastUsedAt.String(), "never"))
	}
	return table.Flush()
}

func revokeToken(cmd *cobra.Command, args []string, site installation) error {
	id, err := strconv.ParseInt(args[0], 10, 64)
	if err != nil {
		if id, err = tokenNamed(cmd, site, args[0]); err != nil {
			return err
		}
	}
	if err := tokensOf(site).Revoke(cmd.Context(), operator(), id); errors.Is(err, store.ErrNotFound) {
		return fmt.Errorf("there is no token %q; see mailkeep token list", args[0])
	} else if err != nil {
		return err
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "Token %d is revoked.\n", id)
	return err
}

// tokenNamed returns the id of the one token with a name, or 0 if there is none.
func tokenNamed(cmd *cobra.Command, site installation, name string) (id int64, err error) {
	tokens, err := allTokens(cmd, site)
	for _, t := range tokens {
		if t.Name != name {
			continue
		}
		if id != 0 {
			return 0, fmt.Errorf("several tokens are named %q; give the id", name)
		}
		id = t.ID
	}
	return id, err
}
