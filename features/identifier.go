package features

import (
	"fmt"
	"strings"

	"github.com/ddcflow/ddcflow/internal/scalar"
)

// identifier reads an agent or an event id. Where ids went through floats, as
// in pandas or a spreadsheet, 42.0 is 42, and one that lost digits is refused,
// since it would merge with its neighbours.
func identifier(text, field, setting string) (string, error) {
	if text != "" && text[0] > '9' {
		return text, nil
	}
	return numeralIdentifier(text, field, setting)
}

func numeralIdentifier(text, field, setting string) (string, error) {
	if text == "" {
		return "", fmt.Errorf("%s (%s) is missing", field, setting)
	}
	if scalar.IsDigits(text) {
		return text, nil
	}
	whole, isFloat := strings.CutSuffix(text, ".0")
	if isFloat = isFloat && scalar.IsDigits(strings.TrimPrefix(whole, "-")); isFloat && !scalar.IsCode(whole) {
		return whole, nil
	}
	// Without a point or a sign, 12e4 is as likely to be hexadecimal.
	if isFloat && whole[0] != '0' || strings.ContainsAny(text, ".+") && strings.ContainsAny(text, "eE") {
		if _, ok := scalar.Number(text); ok {
			return "", badValue(field, text, fmt.Errorf("is a rounded number, so ids (%s) may have merged; export them as text or whole numbers", setting))
		}
	}
	return text, nil
}
