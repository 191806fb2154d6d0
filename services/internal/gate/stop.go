package gate

// CheckStop judges a stop that is moved further from a position already held. in.Order is the
// entry that would open that position now, with the new stop. Only the rules on money at risk apply.
func CheckStop(in *Input) *Refusal {
	r := newReview(in)
	if found := r.maxOrderRisk(); found.refused() {
		return &Refusal{Rule: MaxOrderRisk, Detail: found.detail}
	}
	if found := eachScope((*review).lossBudget)(r); found.refused() {
		return &Refusal{Rule: LossBudget, Detail: found.detail}
	}
	return nil
}
