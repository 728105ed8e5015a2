package scalar

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// The functions here write a typed value as the text that means the same, so
// that every format reaches the panel by one road. No text means missing.

// AppendFloat writes a float of 32 or 64 bits as Format would, and nothing for NaN.
func AppendFloat(dst []byte, v float64, bits int) []byte {
	switch size := math.Abs(v); {
	case math.IsNaN(v):
		return dst
	case size != 0 && (size < 1e-7 || size >= 1<<53): // the exponent shows that digits may be lost
		return strconv.AppendFloat(dst, v, 'e', -1, bits)
	}
	return strconv.AppendFloat(dst, v+0, 'f', -1, bits)
}

// Widen returns the number that a float32 is written as: the one nearest to 0.1 stands for 0.1.
func Widen(v float32) float64 {
	size := math.Abs(float64(v))
	if powerOfTwo := math.Float32bits(v)<<9 == 0; powerOfTwo || !(size >= 1e-4 && size < 1e5) {
		return widenByText(v)
	}
	places := 9 // make six digits, which no two float32 share
	for bound := 1; size*1e4 >= powersOfTen[bound]; bound++ {
		places--
	}
	for ; ; places++ {
		if wide := math.RoundToEven(float64(v)*powersOfTen[places]) / powersOfTen[places]; float32(wide) == v {
			return wide
		}
	}
}

func widenByText(v float32) float64 {
	if wide := float64(v); math.Abs(wide) < 1<<24 && wide == math.Trunc(wide) {
		return wide
	}
	var space [32]byte
	wide, _ := strconv.ParseFloat(string(strconv.AppendFloat(space[:0], float64(v), 'g', -1, 32)), 64)
	return wide
}

// Stamp says what a count since 1970 stands for.
type Stamp struct {
	Unit  time.Duration // a day, or at most a second
	Local bool          // a reading of a clock, in no zone
}

// Days is the Stamp of a date.
var Days = Stamp{Unit: day, Local: true}

// Append writes a count in ISO 8601.
func (s Stamp) Append(dst []byte, n int64) []byte {
	if s.Unit == day {
		const farthest = 1 << 40 // beyond any calendar, and short of overflow
		return time.Unix(max(-farthest, min(n, farthest))*secondsPerDay, 0).UTC().AppendFormat(dst, time.DateOnly)
	}
	perSecond := int64(time.Second / s.Unit)
	dst = time.Unix(n/perSecond, n%perSecond*int64(s.Unit)).UTC().AppendFormat(dst, time.RFC3339Nano)
	if s.Local {
		return dst[:len(dst)-len("Z")]
	}
	return dst
}

// Unscaled reads a big-endian integer in two's complement.
func Unscaled(b []byte) *big.Int {
	n := new(big.Int).SetBytes(b)
	if len(b) > 0 && b[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
	}
	return n
}

// AppendDecimal writes unscaled / 10^scale with all its digits.
func AppendDecimal(dst []byte, unscaled *big.Int, scale int) ([]byte, error) {
	const mostDigits = 1000
	if scale < -mostDigits || scale > mostDigits || unscaled.BitLen() > mostDigits*10/3 {
		return dst, errors.New("is a decimal of more than 1000 digits")
	}
	digits, negative := strings.CutPrefix(unscaled.String(), "-")
	if scale > 0 {
		digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
		point := len(digits) - scale
		digits = strings.TrimSuffix(digits[:point]+"."+strings.TrimRight(digits[point:], "0"), ".")
	} else if digits != "0" {
		digits += strings.Repeat("0", -scale)
	}
	if negative {
		dst = append(dst, '-')
	}
	return append(dst, digits...), nil
}

// AppendBytes writes bytes as text if they are text, and else in hexadecimal,
// so that binary ids stay distinct.
func AppendBytes(dst, b []byte) []byte {
	if utf8.Valid(b) && !HasControl(b) {
		return append(dst, b...)
	}
	return fmt.Appendf(dst, "%x", b)
}

// HasControl reports whether b has a control character, such as a tab or a NUL.
func HasControl(b []byte) bool {
	for _, c := range b {
		if c < ' ' {
			return true
		}
	}
	return false
}

// AppendUUID writes 16 bytes in the usual form.
func AppendUUID(dst, b []byte) []byte {
	if len(b) != 16 {
		return AppendBytes(dst, b)
	}
	return fmt.Appendf(dst, "%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
