#include <chrono>

enum osPriority { osPriorityNormal = 24, osPriorityRealtime = 48 };
enum osStatus { osOK };

namespace rtos {
namespace Kernel {
struct Clock {
    using time_point = std::chrono::time_point<Clock, std::chrono::milliseconds>;
    static time_point now();
};
}  // namespace Kernel

namespace ThisThread {
void sleep_until(Kernel::Clock::time_point due);
}

struct Thread {
    explicit Thread(osPriority priority) : priority(priority) {}
    osStatus start(void (*code)());
    osPriority priority;
};
}  // namespace rtos
