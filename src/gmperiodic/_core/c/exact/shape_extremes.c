// The true extremes of a function round the cycle, between the nodes of a grid too. Every peak on
// the grid that could be the highest is climbed, by Newton's method inside a bracket.
#include "shape.h"

enum { MOST_STEPS = 24 };

// `sign` times a quantity, over nodes that are θ if `by_angle` and otherwise z.
typedef struct {
    const Shapes *shapes;
    const ShapePoint *points;
    const double *nodes;
    int64_t last;
    Quantity quantity;
    double sign;
    bool by_angle;
} Profile;

// A peak of the grid, which rises no higher than its `ceiling` between `low` and `high`.
typedef struct {
    Lanes ceiling, top, low, high;
} Peak;

INLINE Lanes clamp(Lanes x, Lanes low, Lanes high) {
    return lanes_select(x < low, low, lanes_min(high, x));
}

INLINE Lanes height_at_node(const Profile *of, int64_t k) {
    return of->sign * value_of(of->points + k, of->quantity);
}

INLINE Lanes value_at(const Shapes *shapes, const Branches *at, Lanes midline, Quantity quantity) {
    ShapePoint point = outline(shapes, at, midline);
    raise_to_level(shapes, &point);
    return value_of(&point, quantity);
}

// A constant quantity lets the compiler leave out the work for all the others.
INLINE Lanes height_at(const Profile *of, const Branches *at, Lanes midline) {
    switch (of->quantity) {
    case QUANTITY(H):
        return value_at(of->shapes, at, midline, QUANTITY(H));
    case QUANTITY(g):
        return value_at(of->shapes, at, midline, QUANTITY(g));
    case QUANTITY(beta_1_lower):
        return value_at(of->shapes, at, midline, QUANTITY(beta_1_lower));
    case QUANTITY(y_upper):
        return value_at(of->shapes, at, midline, QUANTITY(y_upper));
    case QUANTITY(y_lower):
        return value_at(of->shapes, at, midline, QUANTITY(y_lower));
    default:
        return value_at(of->shapes, at, midline, of->quantity);
    }
}

// The heights at up to three places. Short loops let the processor overlap the places.
static void heights_at(const Profile *of, int count, const Lanes *places, Lanes *heights) {
    Direction angles[3];
    Branches at[3];
    Lanes midline[3];
    for (int i = 0; i < count; i++) {
        Lanes x = places[i];
        angles[i] = of->by_angle ? lanes_direction(x * (0.5 / PI))
                                 : (Direction){x, lanes_sqrt(lanes_abs((1 - x) * (1 + x)))};
    }
    for (int i = 0; i < count; i++)
        midline[i] = clenshaw(of->shapes->midline, of->shapes->terms, angles[i].cos).cosines;
    for (int i = 0; i < count; i++)
        at[i] = branches_at(of->shapes, angles[i].cos, angles[i].sin);
    for (int i = 0; i < count; i++)
        heights[i] = of->sign * height_at(of, at + i, midline[i]);
}

// The top of a peak, with derivatives by differences. A lane that has arrived stays where it is.
static Extreme climb(const Profile *of, Lanes place, Lanes low, Lanes high) {
    Lanes step = (high - low) * (1. / 1024), first = low + step, last = high - step, f[3];
    Mask moving = step > 0;
    for (int count = 0; count < MOST_STEPS && lanes_any(moving); count++) {
        Lanes centre = clamp(place, first, last);
        heights_at(of, 3, (Lanes[]){centre - step, centre, centre + step}, f);
        Lanes slope = 0.5 * (f[2] - f[0]), bend = f[0] - 2 * f[1] + f[2];
        low = lanes_select(slope > 0, centre, low);
        high = lanes_select(slope > 0, high, centre);
        Lanes target = centre + step * slope / lanes_max(lanes_of(TINY), -bend);
        Mask is_usable = (target >= low) & (high >= target), is_open = high - low > 2 * step;
        Lanes inside = lanes_select(is_usable, target, 0.5 * (low + high));
        target = lanes_select(is_open, inside, clamp(target, low, high));
        place = lanes_select(moving, target, place);
        Lanes near = lanes_select(is_usable, 8 * step, lanes_of(0));
        moving &= is_open & (lanes_abs(target - centre) > near);
    }
    heights_at(of, 1, &place, f);
    return (Extreme){f[0], place};
}

// The parabola through a peak's node and its neighbours. At an end, one neighbour is the node.
static Peak peak_around(const Profile *of, Lanes index, Lanes ceiling) {
    Lanes node = {0}, one = {0}, other = {0}, drop_before = {0}, drop_behind = {0};
    EACH_LANE(lane) {
        int64_t k = (int64_t)index[lane], before = k - (k > 0), behind = k + (k < of->last);
        double here = height_at_node(of, k)[lane];
        node[lane] = of->nodes[k], one[lane] = of->nodes[before], other[lane] = of->nodes[behind];
        drop_before[lane] = here - height_at_node(of, before)[lane];
        drop_behind[lane] = here - height_at_node(of, behind)[lane];
    }
    Lanes pull_behind = drop_before * lanes_abs(other - node);
    Lanes pull_before = drop_behind * lanes_abs(one - node);
    Lanes shift = pull_behind * (other - node) + pull_before * (one - node);
    Lanes top = node + 0.5 * shift / lanes_max(lanes_of(TINY), pull_behind + pull_before);
    return (Peak){ceiling, top, lanes_min(one, other), lanes_max(one, other)};
}

// The greatest ceiling under `below` of the grid's peaks, with the index of its node. A parabola
// rises above its highest node by at most an eighth of the drop to a neighbour, so the whole drop
// makes a safe ceiling.
static Extreme next_ceiling(const Profile *of, Lanes below) {
    Extreme found = {lanes_of(-INFINITY), {0}};
    for (int64_t k = 0; k <= of->last; k++) {
        int64_t before = k - (k > 0), behind = k + (k < of->last);
        int64_t middle = k + (k == 0) - (k == of->last);
        Lanes here = height_at_node(of, k);
        Lanes foot = lanes_min(height_at_node(of, middle + 1), height_at_node(of, middle - 1));
        Lanes bound = 2 * here - foot;
        Mask is_peak = (here >= height_at_node(of, before)) & (here >= height_at_node(of, behind));
        Mask better = is_peak & (bound < below) & (bound > found.value);
        found.value = lanes_select(better, bound, found.value);
        found.place = lanes_select(better, lanes_of((double)k), found.place);
    }
    return found;
}

static Extreme highest_node(const Profile *of) {
    Extreme best = {lanes_of(-INFINITY), {0}};
    for (int64_t k = 0; k <= of->last; k++) {
        Lanes here = height_at_node(of, k);
        best.place = lanes_select(here > best.value, lanes_of(of->nodes[k]), best.place);
        best.value = lanes_max(best.value, here);
    }
    return best;
}

static Extreme highest_peak(const Profile *of, Extreme best) {
    for (Lanes below = lanes_of(INFINITY);;) {
        Extreme next = next_ceiling(of, below);
        Mask promising = next.value > best.value + 1e-14 * lanes_abs(best.value);
        if (!lanes_any(promising)) return best;
        Peak peak = peak_around(of, next.place, next.value);
        // A closed bracket holds up no other lane.
        Extreme top = climb(of, peak.top, peak.low, lanes_select(promising, peak.high, peak.low));
        Mask higher = promising & (top.value > best.value);
        best.value = lanes_select(higher, top.value, best.value);
        best.place = lanes_select(higher, top.place, best.place);
        below = peak.ceiling;
    }
}

Extreme shape_extreme(const Shapes *shapes, const AngleGrid *grid, const ShapePoint *points,
                      Quantity quantity, double sign, bool polish) {
    // An even function is searched over z, in which an end of the range is no stationary point.
    bool by_angle = quantity >= QUANTITY(beta_1_upper);
    const double *nodes = by_angle ? grid->theta : grid->cos;
    Profile profile = {shapes, points, nodes, grid->n + 1, quantity, sign, by_angle};
    Extreme best = highest_node(&profile);
    if (polish) best = highest_peak(&profile, best);
    return (Extreme){sign * best.value, best.place};
}
