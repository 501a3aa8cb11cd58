package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

// exitSomeFailed is the exit code of work that came to its end with some rows or points failed.
const exitSomeFailed = 3

// writeOutput runs write on standard output for "" and "-", else on a file,
// which is replaced only once the new one is complete.
func writeOutput(cmd *cobra.Command, path string, write func(io.Writer) error) error {
	if path == "" || path == "-" {
		return writeBuffered(cmd.OutOrStdout(), write)
	}
	old, err := os.Lstat(path)
	if err == nil && !old.Mode().IsRegular() { // a link, a device or a pipe
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
		if err != nil {
			return err
		}
		return cmp.Or(writeBuffered(file, write), file.Close())
	}
	partial := filepath.Join(filepath.Dir(path), fmt.Sprintf(".pgtransd-%d.part", os.Getpid()))
	file, err := os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		defer os.Remove(partial)
		if old != nil {
			err = file.Chmod(old.Mode().Perm())
		}
		if err = cmp.Or(err, writeBuffered(file, write), file.Close()); err == nil {
			err = os.Rename(partial, path)
		}
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write %s: %w", path, cause.Err)
	}
	return err
}

func writeBuffered(w io.Writer, write func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(w, 1<<16)
	if err := write(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}
