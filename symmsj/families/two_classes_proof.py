"""The proof of the theorem for two classes. Each <name> is one of the theorem's expressions."""

PROOF = [
    (
        "Credit",
        """The product form of the steady state is due to Grosof, Harchol-Balter and Scheller-Wolf
        (Stability for two-class multiserver-job systems). We know of no earlier publication of
        $Δ(Y_d)$ for this family.""",
    ),
    (
        "Proof",
        """States. Call the jobs of need $<n_1>$ and rate $<mu_1>$ small, and the others large. With
        $<a>$ small jobs in service, the saturated system admits jobs until no large one fits, so
        $<b>$ large ones are in service. If a small job would still fit, then $<b_next> = <b>$, and
        a large one must be blocked. If not, then $<b_next> = <b> − 1$, and the next job has not
        been looked at. So $<a>$ is the whole state, and $<m>$ is its completion rate. When
        admission reaches $<a>$, it stops there with probability $<s>$, which is $<p_2>$ in the
        first case and 1 in the second. Else it reaches $<a> + 1$.""",
    ),
    (
        "",
        """Transitions. A large job completes at rate $<large_rate>$, and a blocked one, if any,
        takes its place. The next job is then small with probability $<p_1>$. If so, admission
        reaches $<a> + 1$, and if not, the state stays. A small job completes at rate
        $<small_rate>$. If a large one was blocked, the state falls to $<a> − 1$. If none was, it
        falls when the next job is large, and else stays. So the state only falls by one, and does
        so at rate $<down>$.""",
    ),
    (
        "",
        """Steady state. Let $<Y>$ be proportional to the share of time in $<a>$, and let $<F>$ be
        the flow from the states below $<a>$ to the others, which is the flow of admissions that
        reach $<a>$. Those that reach $<a> + 1$ have either passed $<a>$, with probability $<go>$,
        or set out from it, at rate $<up>$. That is the recurrence for $<F>$. The only flow back
        across the cut leaves $<a>$, so it equals $<F>$, which gives $<Y>$. The threshold $λ*$ is
        the mean completion rate.""",
    ),
    (
        "",
        """Relative completions. In each state $<j>$, the mean rate of change of $Δ$ is
        $λ* − <m_j>$. Weight these by $<Y_j>$, and sum over $<j> ≥ <a>$. The right sides add up to
        $−<R>$. On the left, what enters that set of states balances what leaves it, so only the
        flow $<F>$ across the cut remains. It leaves for $<a> − 1$, and it enters as admission
        reaches $<a>$. So $<e>$ is the mean of $Δ$ where such an admission stops, less
        $Δ(<a> − 1)$. Condition on whether it stops at $<a>$: then
        $Δ(<a>) − Δ(<a> − 1) = <e> − (<go>) <e_next>$.""",
    ),
    (
        "",
        """Departures. Every transition is a completion, so the state just after one has the
        distribution $<Y> <m> / (<Z> λ*)$. The mean of $Δ$ over time is 0, so $Δ(Y_d)$ is the sum
        of $<Y> (<m> − λ*) Δ(<a>)$, over $<Z> λ*$. Since $<Y> (<m> − λ*)$ sums to 0, summing by
        parts turns that into the sum of $<R> (Δ(<a>) − Δ(<a> − 1))$, which is the claim.""",
    ),
]
