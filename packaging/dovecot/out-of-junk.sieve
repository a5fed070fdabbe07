require ["vnd.dovecot.pipe", "copy", "imapsieve", "environment", "imap4flags"];

# Emptying Junk moves spam to Trash. That does not make it good.
if not environment :matches "imap.mailbox" ["*Trash*", "*Deleted*", "*Junk*", "*Spam*"] {
  addflag "$LearnedGood";
  pipe :copy "learn" ["good"];
}
