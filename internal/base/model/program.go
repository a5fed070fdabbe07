package model

// UnknownProgram stands for the uid of a local program while Postfix does not pass it on.
const UnknownProgram = "unknown"
