// Package fileset finds the files that paths, patterns and folders stand for.
package fileset

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Expand replaces each pattern and folder by its files, in the order of their
// names. A file that would be read twice is an error, since its events would
// count twice.
func Expand(paths []string) ([]string, error) {
	var all []string
	seen := map[string]string{}
	for _, path := range paths {
		files, err := expand(path)
		if inner, ok := errors.AsType[*fs.PathError](err); ok {
			return nil, fmt.Errorf("%s: %w", inner.Path, inner.Err)
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		for _, file := range files {
			id := identity(file)
			if first, ok := seen[id]; ok {
				return nil, fmt.Errorf("%s: the file is already among the inputs, as %s; its events would count twice", file, first)
			}
			seen[id], all = file, append(all, file)
		}
	}
	return all, nil
}

func identity(file string) string {
	if target, err := filepath.EvalSymlinks(file); err == nil {
		file = target
	}
	if absolute, err := filepath.Abs(file); err == nil {
		return absolute
	}
	return file
}

func expand(path string) (files []string, err error) {
	switch info, statErr := os.Stat(path); {
	case path == "-" || statErr == nil && !info.IsDir():
		return []string{path}, nil
	case statErr == nil:
		files, err = walk(path, "*", nil)
	case !strings.ContainsAny(path, "*?["):
		return nil, statErr
	default:
		files, err = glob(path)
	}
	if err == nil && len(files) == 0 {
		err = errors.New("there is no file with data here")
	}
	return files, err
}

// glob also takes folder/**/name, for files of that name at any depth.
func glob(pattern string) (files []string, err error) {
	name, deep := "*", filepath.Base(filepath.Dir(pattern)) == "**"
	if deep {
		pattern, name = filepath.Dir(filepath.Dir(pattern)), filepath.Base(pattern)
	}
	if strings.Contains(filepath.Dir(pattern), "**") {
		return nil, errors.New("** may stand only just before the file's name, as in events/**/*.csv")
	}
	matches, err := filepath.Glob(pattern)
	for _, match := range matches {
		if err == nil && (!hidden(filepath.Base(match)) || !strings.HasPrefix(filepath.Base(pattern), "*")) {
			var more []string
			more, err = walk(match, name, nil)
			files = append(files, more...)
		}
	}
	return files, err
}

// hidden is true of the markers, checksums and unfinished output that Spark and Hive leave.
func hidden(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") && !strings.Contains(name, "=")
}

// walk follows links, which filepath.WalkDir would pass over.
func walk(path, name string, above []fs.FileInfo) ([]string, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case !info.IsDir():
		if ok, err := filepath.Match(name, info.Name()); !ok || info.Size() == 0 {
			return nil, err
		}
		return []string{path}, nil
	case slices.ContainsFunc(above, func(parent fs.FileInfo) bool { return os.SameFile(parent, info) }):
		return nil, nil
	}
	entries, err := os.ReadDir(path)
	var files []string
	for _, entry := range entries {
		if entry.Name() == "_delta_log" {
			return nil, errors.New("this is a Delta table, whose folder also holds replaced rows; export it as Parquet")
		}
		if err == nil && !hidden(entry.Name()) {
			var more []string
			more, err = walk(filepath.Join(path, entry.Name()), name, append(above, info))
			files = append(files, more...)
		}
	}
	return files, err
}

// Partition is a folder named key=value. The value of a null is empty.
type Partition struct{ Key, Value string }

// Partitions returns the Hive partitions on the way to a file, innermost first.
func Partitions(path string) []Partition {
	unescape := func(s string) string {
		if plain, err := url.PathUnescape(s); err == nil {
			return plain
		}
		return s
	}
	var found []Partition
	for _, folder := range slices.Backward(strings.Split(filepath.ToSlash(filepath.Dir(path)), "/")) {
		if key, value, ok := strings.Cut(folder, "="); ok && key != "" {
			if value == "__HIVE_DEFAULT_PARTITION__" || value == "NULL" {
				value = ""
			}
			found = append(found, Partition{unescape(key), unescape(value)})
		}
	}
	return found
}
