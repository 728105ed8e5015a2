package ingest

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

func (r *fileReader) readNDJSON(in io.Reader) error {
	decoder, batch := newJSONDecoder(r.opts.Fields), r.newBatch()
	flush := func() error {
		full := decoder.finish(batch)
		batch = r.newBatch()
		return full.deliver(r.handle)
	}
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, 64<<10), maxLine)
	var line, size int64
	for lines.Scan() && lines.Err() == nil { // after a read error, the last line is a fragment
		line++
		text := bytes.TrimSpace(lines.Bytes())
		if len(text) == 0 {
			continue
		}
		if err := decoder.add(text); err != nil {
			batch.Rejected = append(batch.Rejected, Rejected{Place: batch.source.at(line), Reason: err.Error()})
		} else {
			batch.positions = append(batch.positions, line)
		}
		size += int64(len(text))
		if len(batch.positions)+len(batch.Rejected) == batchRows || size > maxLine {
			size = 0
			if err := flush(); err != nil {
				return err
			}
		}
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return Rejected{Place: batch.source.at(line + 1), Reason: fmt.Sprintf("the line is longer than %d MiB", maxLine>>20)}
	} else if err != nil {
		return r.fail(err)
	}
	return flush()
}
