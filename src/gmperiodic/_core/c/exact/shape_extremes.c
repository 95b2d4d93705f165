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

// A guess of a peak's top, and a bracket.
typedef struct {
    Lanes top, low, high;
} Peak;

// The greatest height to which a peak of the grid may rise, the index of that peak's node, and
// the next greatest such height.
typedef struct {
    Lanes first, index, second;
} Ceilings;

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
static Peak peak_around(const Profile *of, Lanes index) {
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
    return (Peak){top, lanes_min(one, other), lanes_max(one, other)};
}

// A parabola rises above its highest node by at most an eighth of the drop to a neighbour, so the
// whole drop to the lower of two nearby nodes makes a safe ceiling.
INLINE void consider(Ceilings *found, int64_t k, Mask is_peak, Lanes here, Lanes one, Lanes other,
                     Lanes below) {
    Lanes bound = 2 * here - lanes_min(other, one);
    bound = lanes_select(is_peak & (bound < below), bound, lanes_of(-INFINITY));
    found->second = lanes_max(found->second, lanes_min(found->first, bound));
    found->index = lanes_select(bound > found->first, lanes_of((double)k), found->index);
    found->first = lanes_max(found->first, bound);
}

static Ceilings ceilings_under(const Profile *of, Lanes below) {
    Ceilings found = {lanes_of(-INFINITY), {0}, lanes_of(-INFINITY)};
    Lanes before = height_at_node(of, 0), here = height_at_node(of, 1);
    consider(&found, 0, before >= here, before, before, height_at_node(of, 2), below);
    for (int64_t k = 1; k < of->last; k++) {
        Lanes behind = height_at_node(of, k + 1);
        consider(&found, k, (here >= before) & (here >= behind), here, before, behind, below);
        before = here, here = behind;
    }
    consider(&found, of->last, here >= before, here, height_at_node(of, of->last - 2), here, below);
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

INLINE Mask is_promising(Lanes ceiling, Lanes best) {
    return ceiling > best + 1e-14 * lanes_abs(best);
}

static Extreme highest_peak(const Profile *of, Extreme best) {
    for (Lanes below = lanes_of(INFINITY);;) {
        Ceilings ceilings = ceilings_under(of, below);
        Mask promising = is_promising(ceilings.first, best.value);
        if (!lanes_any(promising)) return best;
        Peak peak = peak_around(of, ceilings.index);
        // A closed bracket holds up no other lane.
        Extreme top = climb(of, peak.top, peak.low, lanes_select(promising, peak.high, peak.low));
        Mask higher = promising & (top.value > best.value);
        best.value = lanes_select(higher, top.value, best.value);
        best.place = lanes_select(higher, top.place, best.place);
        if (!lanes_any(is_promising(ceilings.second, best.value))) return best;
        below = ceilings.first;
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
